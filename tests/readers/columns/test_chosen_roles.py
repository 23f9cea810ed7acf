"""The load options `roles` and `parallax_zero_point`."""

import argparse

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal

import haloviewer as hv
from haloviewer.analysis.membership.resampling import Redrawn
from haloviewer.analysis.properties.star_columns import star_columns
from haloviewer.analysis.properties.table_properties import TableProperties
from haloviewer.cli.load_options import add_load_arguments, load_options
from haloviewer.readers import load, read_header
from haloviewer.readers.files.options import as_flags

COUNT = 60


@pytest.fixture
def path(tmp_path):
    rng = np.random.default_rng(0)
    means = {"ra": 130, "dec": 20, "parallax": 0.5, "pmra": -3, "pmdec": 4, "rv": 30, "other": 2}
    means |= {"a": 7, "c": 8, "r_med_geo": 900, "g": 15, "parallax_error": 0.02}
    columns = {name: rng.normal(mean, 0.002, COUNT) for name, mean in means.items()}
    Table(columns | {"name": ["star"] * COUNT}).write(tmp_path / "stars.csv")
    return tmp_path / "stars.csv"


def distances(particles):
    """In pc: of the Cartesian position, of the tangential speed, and of all rows as a cluster."""
    whole = TableProperties(particles, ()).measure(np.arange(COUNT), np.array([0, COUNT]))
    motion = np.hypot(*particles["proper_motion"].T)
    return [
        np.linalg.norm(particles["cartesian"], axis=1).mean(),
        (1000 * particles["v_tan"] / (4.74047 * motion)).mean(),
        whole["distance"][0],
    ]


@pytest.mark.parametrize(
    ("options", "parsecs"),
    [
        ({"roles": {"distance": "none"}}, 2000),
        ({"parallax_zero_point": -0.125}, 1600),
        ({"parallax_zero_point": "-125 / 1000"}, 1600),
        ({"parallax_zero_point": "where(g > 14, offset, 0)", "define": {"offset": "-g/30"}}, 1000),
        ({"roles": {"distance": "r_med_geo"}}, 900),
        ({"roles": {"distance": "other [pc]"}}, 2),
        ({"roles": {"parallax": "OTHER"}}, 500),
        ({"roles": {"parallax": "other [arcsec]"}, "parallax_zero_point": 1000}, 1),
        ({"roles": {"parallax": "none"}}, 900),
    ],
)
def test_every_distance_follows_the_options(path, options, parsecs):
    assert_allclose(distances(load(path, **options)), parsecs, rtol=3e-3)


def test_the_zero_point_leaves_the_measured_parallax_and_follows_a_redrawn_one(path):
    particles = load(path, parallax_zero_point=-0.125, where="corrected_parallax > 0.6")
    assert_array_equal(particles["parallax"], load(path)["parallax"])
    sample = Redrawn(particles).sample([1])
    assert sample["parallax"].std() > 0.01
    assert_allclose(np.linalg.norm(sample["cartesian"], axis=1), 1e3 / (sample["parallax"] + 0.125))


def test_chosen_columns_play_their_roles(path):
    roles = {"proper_motion": ["a", "c"], "parallax": "other", "radial_velocity": "g", "mass": "rv"}
    particles, plain = load(path, roles=roles | {"redshift": "parallax_error"}), load(path)
    assert_array_equal(particles["proper_motion"].T, [plain["a"], plain["c"]])
    assert_array_equal(particles["parallax"], plain["other"])
    assert_array_equal(particles["file_parallax"], plain["parallax"])
    assert_array_equal(particles.mass, plain["rv"])
    assert star_columns(particles).radial_velocity == "g"
    assert particles.meta.roles["redshift"] == ["parallax_error"]
    assert "vx_gc" in particles


def test_a_dropped_role_is_not_guessed_again(path):
    particles = load(path, roles=dict.fromkeys(["proper_motion", "parallax", "radial_velocity"]))
    stars = star_columns(particles)
    assert (stars.motion, stars.parallax, stars.radial_velocity) == ((), "", "")
    assert "proper_motion" not in particles
    assert "parallax" not in particles


def test_the_options_survive_the_command_line(path):
    roles = {"proper_motion": "a,c", "distance": "other [kpc]", "redshift": "none"}
    options = load(path, roles=roles, parallax_zero_point="-g/1000").meta.source.options
    add_load_arguments(parser := argparse.ArgumentParser())
    assert load_options(parser.parse_args(as_flags(options))) == options
    assert as_flags({"roles": {"distance": "d"}}) == ["--role", "distance=d"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"roles": {"paralax": "a"}}, "Did you mean 'parallax'"),
        ({"roles": {"parallax": "absent"}}, "no column 'absent'"),
        ({"roles": {"parallax": "name"}}, "holds text"),
        ({"roles": {"parallax": "a [kg]"}}, "none for a parallax"),
        ({"roles": {"proper_motion": "a"}}, "two columns"),
        ({"roles": {"mass": "a"}, "mass": "c"}, "different columns"),
        ({"roles": {"parallax": "none"}, "parallax_zero_point": 0.1}, "no column is known"),
        ({"parallax_zero_point": "absent / 2"}, "zero point.*absent"),
        ({"parallax_zero_point": "name"}, "zero point.*text"),
        ({"parallax_zero_point": "v_tan", "where": "v_tan > 0"}, "depends on the zero point"),
        ({"parallax_zero_point": "nan"}, "cannot be"),
    ],
)
def test_mistakes_are_named(path, options, cause):
    with pytest.raises(hv.InputError, match=cause):
        read_header(path, **options)
