from dataclasses import replace

import numpy as np
import pytest

from haloviewer.base.cosmology import Cosmology
from haloviewer.base.units import GADGET
from haloviewer.finders import run_finder
from haloviewer.finders.shared.background import mean_background
from haloviewer.model.arrays import from_arrays
from haloviewer.model.features import feature_space
from haloviewer.model.particles import Particles
from haloviewer.readers import load

POINTS = np.random.default_rng(0).random((1000, 3))


def background(particles, features=("position",), rows=None, **meta):
    changed = Particles(particles.columns, replace(particles.meta, **meta))
    return mean_background(feature_space(changed, features, rows))


def test_a_part_of_a_box_is_measured_against_the_whole():
    found = background(from_arrays(POINTS * 50, mass=2.0, box_size=50), rows=np.arange(10))
    assert (found.spacing, 10**found.log_density) == pytest.approx((5, 2000 / 50**3))
    assert not found.assumption


@pytest.mark.parametrize("redshift", [0, 3])
def test_a_zoom_takes_its_light_particles_and_the_cosmology(redshift):
    mean = 0.3 * 2.775e-8  # 1e10 Msun/h per comoving (kpc/h)^3
    zoom = from_arrays(POINTS, mass=np.repeat([1e-4, 1.0], [900, 100]), box_size=1e5)
    meta = {"units": GADGET, "cosmology": Cosmology(0.7, 0.3, 0.7, redshift), "fills_box": False}
    found = background(zoom, **meta)
    assert found.spacing == pytest.approx((1e-4 / mean) ** (1 / 3), rel=1e-3)
    assert 10**found.log_density == pytest.approx(mean, rel=1e-3)
    assert "cosmology" in found.assumption
    assert background(zoom, fraction=1 / 8, **meta).spacing == pytest.approx(2 * found.spacing)


def test_only_the_types_that_are_searched_count():
    box = from_arrays(POINTS * 50, mass=np.repeat([1.0, 5.0], [875, 125]), box_size=50)
    types = {"gas": 875, "dm": 125}
    both, dark = (background(box, rows=rows, types=types) for rows in (None, np.arange(900, 910)))
    assert (both.spacing, 10**both.log_density) == pytest.approx((5, 1500 / 50**3))
    assert (dark.spacing, 10**dark.log_density) == pytest.approx((10, 625 / 50**3))


def test_a_zoom_with_gas_has_the_spacings_of_the_whole_box():
    cosmology, types = Cosmology(0.7, 0.3, 0.7, 0, omega_b=0.05), {"gas": 500, "dm": 500}
    mass = np.repeat([0.05, 0.25], 500) * 2.775e-8 * 1e4**3 / 500
    box = from_arrays(POINTS * 1e4, mass=mass, box_size=1e4)
    meta = replace(box.meta, units=GADGET, cosmology=cosmology, types=types, file_types=types)
    whole, zoom = (
        Particles(box.columns, replace(meta, fills_box=fills)) for fills in (True, False)
    )
    for method, name in [("fof", "spacing"), ("optics", "eps"), ("hop", "mean_density")]:
        for rows in (None, np.arange(500, 1000)):
            ours, theirs = (run_finder(p, method, rows=rows).result.attrs for p in (zoom, whole))
            assert ours[name] == pytest.approx(theirs[name], rel=1e-3)


def test_otherwise_the_extent_of_the_features_that_vary():
    particles = from_arrays(POINTS * (4, 9, 0), velocity=POINTS * 10)
    flat = background(particles)
    assert (flat.dimensions, flat.spacing) == pytest.approx((2, (36 / 1000) ** 0.5), rel=0.01)
    assert background(particles, ["velocity"]).spacing == pytest.approx(1, rel=0.01)
    corner = background(from_arrays((POINTS - 0.5) % 100, box_size=100), fills_box=False)
    assert corner.spacing == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(("method", "name"), [("fof", "spacing"), ("hop", "mean_density")])
def test_an_assumption_is_announced_and_can_be_overridden(method, name):
    assumed = run_finder(from_arrays(POINTS), method)
    given = run_finder(from_arrays(POINTS), method, values={name: 8 * assumed.result.attrs[name]})
    assert "bounding box" in assumed.notices[0]
    assert not given.notices
    assert given.result.attrs[name] == 8 * assumed.result.attrs[name]
    assert given.result.height.min() == pytest.approx(
        assumed.result.height.min() - np.log10(8), abs=1e-5
    )


@pytest.mark.parametrize("lowest", [-1.0, -0.3])
def test_a_wide_field_has_the_spacing_of_its_area(tmp_path, lowest):
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 360, 4000), np.degrees(np.arcsin(rng.uniform(lowest, 1, 4000)))
    np.savetxt(tmp_path / "sky.csv", np.transpose(angles), delimiter=",", header="ra,dec")
    stars = load(tmp_path / "sky.csv")
    expected = np.sqrt(41_253 * (1 - lowest) / 2 / 4000)
    assert mean_background(feature_space(stars, ["sky"])).spacing == pytest.approx(expected, 0.1)
    for method in ("fof", "hop"):
        assert not len(run_finder(stars, method).cut())
