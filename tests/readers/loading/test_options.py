import argparse
import inspect
import itertools
import json

import numpy as np
import pytest

from haloviewer.base.errors import Cancelled, InputError
from haloviewer.base.progress import Progress
from haloviewer.base.units import GADGET
from haloviewer.cli import info
from haloviewer.cli.load_options import add_load_arguments, load_options
from haloviewer.readers import load, read_header, recognises
from haloviewer.readers.files.options import Options, as_flags
from haloviewer.readers.files.units import make_unit, parse_unit
from haloviewer.readers.loading import gather, inspection
from tests.readers.writers import COSMOLOGY, particles, write_hdf5


@pytest.fixture
def box(tmp_path):
    gas, dm = particles(1000, 1), particles(3000, 2, mass=1, first_id=5000)
    dm["position"][:3] = [[0, 0, 0], [100, 100, 100], [-1e-20, 50, -1e-7]]
    gas["Density"] = np.arange(1000.0)
    return write_hdf5(tmp_path / "box.hdf5", {0: gas, 1: dm}, COSMOLOGY)


@pytest.mark.parametrize("seed", range(6))
def test_regions_and_spheres_against_brute_force(box, seed, monkeypatch):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 300)
    rng, whole = np.random.default_rng(seed), load(box)
    low, size, radius = rng.uniform(-150, 150, 3), rng.uniform(30, 120, 3), rng.uniform(15, 60)
    offsets = (whole.position - low) % 100
    region = np.stack([low, low + size], 1).ravel()
    for options, expected in (
        ({"region": region}, (offsets < size).all(axis=1)),
        (
            {"sphere": [*low, radius]},
            np.linalg.norm(np.minimum(offsets, 100 - offsets), axis=1) < radius,
        ),
    ):
        part = load(box, **options)
        assert part["file_row"].tolist() == np.flatnonzero(expected).tolist()
        for name in whole.columns:
            np.testing.assert_array_equal(part[name], whole[name][expected])
        assert not part.meta.fills_box
        assert read_header(box, **options).estimate()[0] == len(part)


def test_adjacent_regions_share_out_every_particle(box):
    halves = itertools.product([(0, 50), (50, 100)], repeat=3)
    rows = np.concatenate([load(box, region=np.ravel(bounds))["file_row"] for bounds in halves])
    assert sorted(rows) == list(range(4000))
    empty = load(box, sphere=(500, 500, 500, 1), box_size=0)
    assert (len(empty), empty.box_size, len(empty["Density"])) == (0, None, 0)


def test_a_fraction_depends_on_the_seed_alone(box, monkeypatch):
    part = load(box, fraction=0.25)
    assert len(part) == pytest.approx(1000, abs=100)
    assert part.meta.fraction == 0.25
    assert set(part.ids) != set(load(box, fraction=0.25, seed=1).ids)
    monkeypatch.setattr(gather, "CHUNK_ROWS", 77)
    assert load(box, fraction=0.25).ids.tolist() == part.ids.tolist()
    assert load(box, ["dm"], fraction=0.25).ids.tolist() == part.ids[part.ids >= 5000].tolist()


def test_recorded_options_and_their_flags_give_the_same_load(box):
    first = load(
        box,
        ("dm",),
        fraction=0.5,
        seed=3,
        sphere=np.array([-1.5, 2, 3, 40]),
        box_size=(100, 100, 0),
        keep_boundary=True,
        length_unit="Mpc/h",
        hubble=0.6,
        omega_lambda=-1e-7,
    )
    options = json.loads(json.dumps(dict(first.meta.source.options)))
    parser = argparse.ArgumentParser()
    add_load_arguments(parser)
    assert load_options(parser.parse_args(as_flags(options))) == options
    assert load(box, **options).ids.tolist() == first.ids.tolist()
    assert (first.meta.cosmology.h, first.unit_of("x")) == (0.6, "cMpc/h")
    of_a_table = {
        "velocity": [],
        "mass": "",
        "position": ["a b", "c"],
        "delimiter": "\t",
        "decimal": ",",
    }
    assert load_options(parser.parse_args(as_flags(of_a_table))) == of_a_table
    assert load_options(parser.parse_args(["--sphere", "-1,-2,3,4"])) == {"sphere": [-1, -2, 3, 4]}


def test_load_takes_every_option():
    assert set(inspect.signature(load).parameters) == {"path", "progress", *vars(Options())}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"types": ["gass"]}, "Did you mean 'gas'"),
        ({"types": ["stars"]}, "has no stars particles. It has: gas, dm"),
        ({"fraction": 0}, "fraction cannot be 0"),
        ({"fraction": "half"}, "fraction cannot be"),
        ({"sphere": (1, 2, 3)}, "takes 4 numbers"),
        ({"sphere": (1, 2, 3, np.nan)}, "sphere cannot be"),
        ({"region": (2, 1, 0, 1, 0, 1)}, "lower and a higher"),
        ({"box_size": (1, 2)}, "1 or 3"),
        ({"length_unit": "Msun"}, "not a length unit"),
        ({"hubble": 70}, "such as 0.7"),
        ({"position": ["a"]}, "only in a table"),
    ],
)
def test_bad_options(box, options, message):
    with pytest.raises(InputError, match=message):
        load(box, **options)


def test_a_cosmology_given_by_the_user(tmp_path):
    (tmp_path / "t").write_text("x,y,z\n1,2,3\n")
    loaded = load(tmp_path / "t", hubble=0.5, omega_m=0.25, redshift=3, length_unit="Mpc/h")
    assert (loaded.physical_factor("length"), loaded.meta.cosmology.omega_lambda) == (500, 0.75)
    with pytest.raises(InputError, match="give hubble and omega_m"):
        load(tmp_path / "t", redshift=3)


@pytest.mark.parametrize(
    ("quantity", "text", "meaning"),
    [
        ("length", "h^-1 Mpc", (1e3, -1, 1)),
        ("length", "pkpc/h", (1, -1, 0)),
        ("length", "50 cpc", (0.05, 0, 1)),
        ("length", "cm", (3.2407793e-22, 0, 0)),
        ("mass", "10^10 M_sun / h", (1e10, -1, 0)),
        ("mass", "solMass", (1, 0, 0)),
        ("velocity", "km s-1", (1, 0, 0)),
        ("velocity", "1200 km/s a", (1200, 0, 1)),
    ],
)
def test_unit_spellings(quantity, text, meaning):
    unit = parse_unit(quantity, text)
    assert (unit.scale, unit.h_power, unit.a_power) == pytest.approx(meaning, abs=0, rel=1e-7)
    again = parse_unit(quantity, unit.label)
    assert (again.scale, again.h_power, again.a_power) == pytest.approx(meaning, abs=0, rel=1e-7)


def test_gadget_s_units_have_one_spelling():
    for quantity, unit in vars(GADGET).items():
        assert make_unit(quantity, unit.scale, unit.h_power, unit.a_power) == unit


def test_a_load_that_cannot_fit_is_refused_with_a_way_out(box, monkeypatch):
    assert not read_header(box).needs_questions
    monkeypatch.setattr(inspection, "free_memory", lambda: 50_000)
    assert read_header(box).needs_questions
    with pytest.raises(InputError, match=r"4,000 rows needs 144 kB.*50 kB.*fraction such as 0.1"):
        load(box)
    assert len(load(box, fraction=0.1)) > 0


def test_other_columns_are_read_when_first_used(box):
    loaded = load(box)
    write_hdf5(box, {1: particles(5)})
    with pytest.raises(InputError, match="has changed since it was opened"):
        loaded["Density"]
    box.unlink()
    with pytest.raises(InputError, match="There is no file"):
        loaded["Density"]
    assert not recognises(box)


def test_progress_and_cancel(box, monkeypatch):
    monkeypatch.setattr(gather, "CHUNK_ROWS", 1000)
    heard = []
    load(box, progress=Progress(lambda stage, part: heard.append(part)))
    assert heard[-4:] == [0.25, 0.5, 0.75, 1]
    progress = Progress(lambda stage, part: part and progress.cancel())
    with pytest.raises(Cancelled):
        load(box, progress=progress)


def test_info(box, capsys):
    parser = argparse.ArgumentParser()
    info.add_arguments(parser)
    assert info.run(parser.parse_args([str(box), "--json"])) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["count"], facts["types"]) == (4000, {"gas": 1000, "dm": 3000})
    assert (facts["box_size"], facts["redshift"], facts["units"]["length"]) == (100, 1, "ckpc/h")
    assert facts["columns"] == ["position", "velocity", "mass", "id", "Density"]
    info.run(parser.parse_args([str(box)]))
    assert "4,000 (gas 1,000, dm 3,000)" in capsys.readouterr().out
