"""What scripts rely on. A change that needs an edit here breaks a released promise."""

import inspect
import subprocess
import sys

import numpy as np
import pytest

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.search.advice import advise
from tests.clumps import CENTRES, three_clumps

RELEASED = {
    "from_arrays": "position velocity mass ids box_size columns",
    "find": "particles method features rows parameters",
    "show": "subject renderer",
    "properties": "clusters",
    "compare": "clusters other",
    "save_catalogue": "clusters path select names view",
    "save_figure": "clusters path panel width height dpi theme select names view",
    "load": "path types keep_boundary fraction seed sphere region box_size length_unit mass_unit "
    "velocity_unit hubble omega_m omega_lambda redshift position velocity mass ids table "
    "delimiter decimal encoding",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_arguments_stay(name):
    arguments = RELEASED[name].split()
    offered = inspect.signature(getattr(hv, name)).parameters
    assert [argument for argument in offered if argument in arguments] == arguments


def test_importing_loads_nothing_heavy():
    code = "import sys, haloviewer; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"PySide6", "numba", "scipy", "matplotlib", "astropy", "h5py"} & set(loaded)


def test_the_documented_example():
    p = three_clumps()
    assert (len(p), p.box_size, p.mass.sum(), p["x"][7]) == (10_100, None, 10_100, p.position[7, 0])
    c = hv.find(p, "astrolink", features=["position", "velocity"], k_den=20).cut(S=5.0)
    table = c.table()
    assert list(table)[:8] == ["id", "parent", "level", "n", "mass", "x", "y", "z"]
    assert list(table["n"]) == [len(c.members(i)) for i in range(len(c))]
    scores = hv.compare(c, "label")
    for label in range(3):
        best = np.argmax(scores["jaccard"] * (scores["match"] == label))
        assert scores["jaccard"][best] > 0.95
        np.testing.assert_allclose(
            [table[axis][best] for axis in "xyz"], CENTRES[label], atol=0.005
        )
    assert len(hv.properties(c)["r_half"]) == len(c)


def test_thresholds_given_to_find_are_the_defaults_of_cut():
    run = hv.find(three_clumps(), S=0)
    assert len(run.cut()) > 3 == len(run.cut(S=5))
    assert run.cut(S="auto").thresholds["S"] == run.result.attrs["S"]


def test_arrays_with_units_and_a_cosmology_give_physical_properties():
    position = three_clumps().position
    meaning = {"length_unit": "cMpc/h", "mass_unit": "1e10 Msun/h", "hubble": 0.5, "omega_m": 0.3}
    in_kpc = {"length_unit": "kpc", "mass_unit": "Msun"}
    plain, proper, physical = (
        hv.properties(hv.find(hv.from_arrays(position, mass=1.0, **given)).cut(S=5))
        for given in ({}, in_kpc, {**meaning, "redshift": 3})
    )
    np.testing.assert_allclose(physical["r_half"], proper["r_half"] * 1000 / 0.5 / 4)
    assert np.isnan(plain["r_200c"]).all() and (physical["r_200c"] > 0).all()
    assert hv.from_arrays(position, redshift=position[:, 0])["redshift"][3] == position[3, 0]


def test_the_users_arrays_are_left_alone():
    position = np.random.default_rng(0).normal(size=(500, 3))
    position.flags.writeable = False
    assert len(hv.find(hv.from_arrays(position, box_size=1), adaptive=1).cut().labels) == 500


POINTS = np.random.default_rng(0).random((100, 3))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hv.from_arrays(POINTS.T), "transpose"),
        (lambda: hv.from_arrays([["a", "b"]]), "real numbers"),
        (lambda: hv.from_arrays(POINTS, mass=[1, 2]), "mass has the shape"),
        (lambda: hv.from_arrays(POINTS, box_size=-1), "box_size"),
        (lambda: hv.from_arrays(POINTS, hubble=0.7), "both hubble and omega_m"),
        (lambda: hv.find(POINTS), "particles from load or from_arrays"),
        (lambda: hv.find(hv.from_arrays(POINTS), "astrolnk"), "Did you mean 'astrolink'"),
        (lambda: hv.find(hv.from_arrays(POINTS), kden=3), "Did you mean 'k_den'"),
        (lambda: hv.find(hv.from_arrays(POINTS), k_den=2.5), "whole number"),
        (lambda: hv.find(hv.from_arrays(POINTS), features=["velocity"]), "no column 'velocity'"),
        (lambda: hv.find(hv.from_arrays(POINTS, kind=["a"] * 100), features="kind"), "holds text"),
        (lambda: hv.find(hv.from_arrays(POINTS * np.nan)), "No row can be used"),
        (lambda: hv.find(hv.from_arrays(POINTS), rows=[100]), "below 100"),
        (lambda: hv.find(hv.from_arrays(POINTS)).cut(k_den=5), "give it to find"),
        (lambda: hv.find(hv.from_arrays(POINTS)).cut(S=float("nan")), "must be a number"),
        (lambda: hv.find(hv.from_arrays(POINTS)).cut(S=99).members(0), "no cluster 0"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(hv.InputError, match=message):
        call()


def test_a_point_that_many_rows_share_is_named():
    points = np.random.default_rng(0).normal(size=(2000, 2))

    def notices(values):
        return " ".join(hv.find(hv.from_arrays(values)).notices)

    assert "one and the same" not in notices(points) + notices(points.round())
    points[::10] = 0
    assert "10% of the rows have one and the same position (0, 0)" in notices(points)


def test_a_survey_s_name_is_suggested_before_a_like_spelling():
    with pytest.raises(hv.InputError, match="Did you mean 'RA_ICRS'"):
        hv.from_arrays([[0, 0]], v_ra=[1], RA_ICRS=[2])["ra"]


def test_an_empty_cut_blames_a_threshold_that_the_user_raised():
    clusters = hv.find(three_clumps()).cut(S=1e9)
    assert "The default ones give" in advise(clusters, Progress()).text
