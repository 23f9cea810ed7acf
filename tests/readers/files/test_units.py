"""Units, logarithms and cosmologies, however they are given."""

import subprocess
import sys

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table

import haloviewer as hv
from haloviewer.readers import load
from haloviewer.readers.files.units import known_unit
from tests.readers.writers import (
    COSMOLOGY,
    factors,
    particles,
    says,
    swift_header,
    write_hdf5,
    write_text,
    write_tree,
)

DM = particles(50)
AXES = dict(zip("xyz", DM["position"].astype(float).T, strict=True))
POWERS = np.linspace(9, 12, 50)


@pytest.mark.parametrize(
    ("quantity", "text", "meaning"),
    [
        ("mass", "10**10 solMass", (1e10, 0, 0)),
        ("mass", "10+10solMass", (1e10, 0, 0)),
        ("mass", "1.5 x 10^(12) Msun / littleh", (1.5e12, -1, 0)),
        ("mass", r"$10^{14} h^{-1} M_\odot$", (1e14, -1, 0)),
        ("mass", "1.00e+10 Msol h**-1", (1e10, -1, 0)),
        ("mass", "jupiterMass", (9.5459e-4, 0, 0)),
        ("length", "Mpccm/h", (1e3, -1, 1)),
        ("length", "Mpc / h (physical)", (1e3, -1, 0)),
        ("length", "comoving kpc", (1, 0, 1)),
        ("length", "h_70^-1 Mpc", (700, -1, 1)),
        ("length", "lyr", (3.066e-4, 0, 0)),
        ("length", "10**-3 pc", (1e-6, 0, 0)),
        ("velocity", "km sqrt(a)/s", (1, 0, 0.5)),
        ("velocity", "km s**-1 a**(1/2)", (1, 0, 0.5)),
        ("velocity", "Velocity[km.s**-1]", (1, 0, 0)),
        ("velocity", "AU / yr", (4.7405, 0, 0)),
        ("velocity", "km/s/Mpc", None),
        ("length", "1 / Mpc", None),
        ("mass", "dex(solMass)", None),
    ],
)
def test_spellings(quantity, text, meaning):
    unit = known_unit(quantity, text)
    assert (unit and (unit.scale, unit.h_power, unit.a_power)) == (
        meaning and pytest.approx(meaning, rel=1e-4)
    )


def test_a_common_table_needs_no_astropy(tmp_path):
    columns = {
        "ra [deg]": POWERS + 90,
        "dec [deg]": POWERS,
        "plx [mas]": POWERS,
        "mass [Msun]": POWERS,
    }
    path = write_text(tmp_path / "t", columns)
    code = f"import sys, haloviewer; haloviewer.load({str(path)!r}); exit('astropy' in sys.modules)"
    subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True)


@pytest.mark.parametrize("format", ["fits", "ascii.ecsv", "votable"])
def test_a_power_of_ten_as_astropy_writes_it(tmp_path, format):
    Table({**AXES, "mass": POWERS * u.Unit(1e10 * u.Msun)}).write(tmp_path / "t", format=format)
    assert load(tmp_path / "t").physical_factor("mass") == 1e10


@pytest.mark.parametrize(
    ("name", "unit", "label"),
    [
        ("mass", "dex(solMass)", "Msun"),
        ("Mvir", "log(Msun/h)", "Msun/h"),
        ("M200c", "log10 Msun", "Msun"),
        ("logM", "[solMass]", "Msun"),
        ("log_Mhalo", "", ""),
    ],
)
@pytest.mark.filterwarnings("ignore::astropy.units.UnitsWarning")
def test_logarithmic_masses(tmp_path, name, unit, label):
    header = "".join(f"# - {{name: {axis}, datatype: float64}}\n" for axis in AXES)
    header = f"# %ECSV 1.0\n# ---\n# datatype:\n{header}# - {{name: {name}, unit: '{unit}'}}\n"
    loaded = load(write_text(tmp_path / "t", {**AXES, name: POWERS}, " ", header))
    np.testing.assert_allclose(loaded.mass, 10**POWERS)
    kept = "file_mass" if name == "mass" else name
    assert (loaded.unit_of("mass"), loaded.unit_of(kept), loaded[kept][0]) == (label, unit, 9)


def test_masses_that_may_be_logarithms(tmp_path):
    path = write_text(tmp_path / "t", {**AXES, "Mvir": POWERS})
    assert says(load(path), "If those are logarithms")
    loaded = load(path, mass_unit="dex(Msun)")
    assert (loaded.mass[0], loaded.physical_factor("mass"), loaded.notices) == (1e9, 1, ())


def test_axes_in_different_units_and_units_in_names(tmp_path):
    columns = {"x_kpc": AXES["x"], "y_kpc": AXES["y"], "z_kpc": AXES["z"], "mass_Msun": POWERS}
    assert factors(load(write_text(tmp_path / "t", columns))) == [1, 1, None]
    columns = {"x [kpc]": AXES["x"], "y [kpc]": AXES["y"], "z [pc]": 1e3 * AXES["z"]}
    loaded = load(write_text(tmp_path / "t", columns))
    np.testing.assert_allclose(loaded.position, DM["position"])
    assert loaded.unit_of("position") == loaded.unit_of("z") == "kpc"


def test_quantities_keep_their_units():
    made = hv.from_arrays(
        DM["position"] * u.Mpc,
        DM["velocity"] * u.m / u.s,
        POWERS * u.dex(u.Msun),
        box_size=2e5 * u.kpc,
        age=POWERS * u.Gyr,
    )
    assert factors(made) == pytest.approx([1e3, 1, 1e-3])
    assert (made.box_size, made.mass[0], made.unit_of("age")) == (200, pytest.approx(1e9), "Gyr")
    assert type(made["age"]) is np.ndarray
    told = hv.from_arrays(DM["position"] * u.Mpc, mass=3 * u.Unit("1e10 Msun"), length_unit="pc")
    assert factors(told) == [1e-3, 1e10, None]


def test_evolving_dark_energy(tmp_path):
    header = swift_header(0.5, {"w_0": -0.8, "w_a": 0.4})
    path = write_tree(tmp_path / "s", {"PartType1/Coordinates": DM["position"]}, header)
    # Linder (2003)
    dark_energy = 0.7 * 2 ** (3 * (1 - 0.8 + 0.4)) * np.exp(-3 * 0.4 * 0.5)
    assert load(path).meta.cosmology.hubble_rate == pytest.approx(0.07 * (2.4 + dark_energy) ** 0.5)


def test_a_script_hears_of_assumptions_and_is_warned_of_the_doubtful(tmp_path, recwarn):
    fitting = particles(500, mass=27.7537 * 0.3 * 100**3 / 500)
    path = write_hdf5(tmp_path / "s", {1: fitting}, COSMOLOGY)
    assert "The mean density confirms them" in hv.load(path).notices[0]
    assert "that share of its whole mass" in hv.load(path, fraction=0.25).notices[1]
    assert not recwarn.list
    with pytest.warns(UserWarning, match="states no units") as caught:
        hv.load(write_hdf5(path, {1: DM}))
    assert caught[0].filename == __file__


def test_a_box_in_another_unit_is_not_believed(tmp_path):
    far = DM | {"position": DM["position"] + 30_000}
    loaded = load(write_hdf5(tmp_path / "s", {1: far}, COSMOLOGY))
    assert loaded.box_size is None
    assert says(loaded, "lie far beyond the stated box")


@pytest.mark.parametrize("name", ["log10(M/Msun)", "M200 [log Msun]", "mass [dex(Msun)]"])
def test_a_logarithm_in_a_heading(tmp_path, name):
    columns = {f"{axis} [lyr]": values for axis, values in AXES.items()}
    loaded = load(write_text(tmp_path / "t", columns | {name: POWERS}))
    assert (loaded.mass[0], factors(loaded)[:2]) == (1e9, pytest.approx([3.066e-4, 1], rel=1e-3))
