"""Catalogues in physical units, and the physical v_max beside the file's."""

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose

import haloviewer as hv
from haloviewer.cli import main
from haloviewer.export.catalogue import read_catalogue
from haloviewer.readers import load
from tests.readers.writers import COSMOLOGY, particles, write_hdf5


def write_halo(path, redshift):
    dm = particles(300, mass=1.0)
    dm["position"][:200] = np.random.default_rng(0).normal(40, 0.5, (200, 3))
    return write_hdf5(path, {1: dm}, COSMOLOGY | {"Redshift": redshift, "Time": 1 / (1 + redshift)})


@pytest.fixture
def clusters(tmp_path):
    return hv.find(load(write_halo(tmp_path / "snap.hdf5", 1.0)), "fof").cut()


def test_the_physical_v_max_stands_beside_the_file_s(tmp_path, clusters):
    hv.save_catalogue(clusters, path := tmp_path / "haloes.csv")
    table, saved = Table.read(path, comment="#"), hv.load_catalogue(path)
    assert_allclose(table["v_max_physical"], hv.properties(clusters)["v_max"])
    assert_allclose(table["v_max"], np.sqrt(2) * table["v_max_physical"])
    assert saved.provenance["units"]["v_max_physical"] == "km/s"
    assert "v_max_physical" in saved.provenance["notices"][-1]


def test_everything_but_the_centres_is_converted(tmp_path, clusters):
    own, physical = tmp_path / "own.fits", tmp_path / "physical.fits"
    hv.save_catalogue(clusters, own)
    hv.save_catalogue(clusters, physical, units="physical")
    saved = hv.load_catalogue(physical)
    table, units = saved.table(), saved.provenance["units"]
    for name, values in hv.properties(clusters).items():
        if name in table and values.dtype.kind == "f":
            assert_allclose(table[name], values, err_msg=name)
    assert_allclose(table["mass"], clusters.table()["mass"] * 1e10 / 0.7)
    assert_allclose(table["x_physical"], clusters.table()["x"] * 0.5 / 0.7)
    assert {name[-1] for name, unit in units.items() if "h" in unit or "(a)" in unit} == set("xyz")
    spheres = [read_catalogue(path).region_of(0)[1]["sphere"] for path in (own, physical)]
    assert_allclose(*spheres)
    with pytest.raises(hv.InputError, match="file, physical"):
        hv.save_catalogue(clusters, own, units="cgs")


def test_each_snapshot_of_a_series_has_its_own_scale_factor(tmp_path):
    for step, redshift in enumerate([1.0, 0.0]):
        write_halo(tmp_path / f"snap_{step}.hdf5", redshift)
    out = tmp_path / "trees.sqlite"
    assert main(["series", str(tmp_path), "--method=fof", "--units=physical", f"--out={out}"]) == 0
    early, late = hv.load_catalogue(out).table()["r_half"]
    assert late == pytest.approx(2 * early)


def test_units_that_are_not_known_get_a_warning(tmp_path, clusters):
    bare = hv.find(hv.from_arrays(clusters.run.particles.position), "fof").cut()
    with pytest.warns(UserWarning, match="own unit of length"):
        hv.save_catalogue(bare, tmp_path / "haloes.csv", units="physical")
