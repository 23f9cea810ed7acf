"""The benchmarks' driver of Rockstar. Only the last test needs the program itself."""

import numpy as np
import pytest

import haloviewer as hv
from benchmarks import rockstar

UNITS = {"length_unit": "kpc", "mass_unit": "Msun", "velocity_unit": "km/s"}
COSMOLOGY = {"hubble": 0.7, "omega_m": 0.3, "omega_lambda": 0.7, "redshift": 0.0}


def halo_on_a_corner():
    rng = np.random.default_rng(0)
    position, velocity = rng.normal(0, 30, (1000, 3)) % 10_000, rng.normal(0, 60, (1000, 3))
    return hv.from_arrays(position, velocity, 1e9, box_size=10_000, **UNITS, **COSMOLOGY)


@pytest.mark.filterwarnings("ignore::UserWarning")  # the file is in Mpc/h, and states no units
def test_the_input_is_a_gadget_file_with_the_halo_in_one_piece(tmp_path):
    particles = halo_on_a_corner()
    rockstar.write_input(particles, 1.0, tmp_path)
    written = hv.load(tmp_path / "snapshot")
    np.testing.assert_allclose(written.position.std(axis=0), 30 * 0.7 / 1000, rtol=0.1)
    np.testing.assert_allclose(written.velocity, particles.velocity, rtol=1e-6)
    np.testing.assert_allclose(written.mass, 0.07, rtol=1e-6)


def test_members_are_read_back_as_a_hierarchy(tmp_path):
    (tmp_path / "halos_0.0.ascii").write_text("#id num_p m200c\n0 2 7\n1 3 70\n")
    listed = [(4, 0), (2, 0), (9, -1), *((row, 1) for row in (0, 1, 2, 4, 9))]
    lines = [f"{'0 ' * 8}{row} 0 0 0 {halo}\n" for row, halo in listed]
    (tmp_path / "halos_0.0.particles").write_text("".join(lines))
    haloes = rockstar.read_haloes(tmp_path, halo_on_a_corner())
    assert [rows.tolist() for rows in haloes.rows] == [[0, 1, 2, 4, 9], [2, 4]]
    assert haloes.parent.tolist() == [-1, 0] and haloes.labels[:5].tolist() == [0, 0, 1, -1, 1]
    np.testing.assert_allclose(haloes.properties["m_200c"], [100, 10])


@pytest.mark.skipif(not rockstar.program(), reason=rockstar.ABSENT)
def test_rockstar_finds_the_halo():
    haloes = rockstar.find_haloes(halo_on_a_corner(), 1.0)
    assert len(haloes.members(0)) > 950
    assert haloes.properties["m_200c"][0] == pytest.approx(1e12, rel=0.1)
