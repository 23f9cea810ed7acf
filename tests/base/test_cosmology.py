import numpy as np
import pytest
from astropy.cosmology import LambdaCDM

from haloviewer.base.cosmology import Cosmology


@pytest.mark.parametrize("redshift", [0.0, 3.0])
@pytest.mark.parametrize(("matter", "vacuum"), [(0.3, 0.7), (0.3, 0.0), (0.4, 0.8)])
def test_densities_are_astropys_whether_flat_open_or_closed(matter, vacuum, redshift):
    ours, theirs = Cosmology(0.7, matter, vacuum, redshift), LambdaCDM(70, matter, vacuum)
    critical = theirs.critical_density(redshift).to_value("Msun / kpc3")
    assert ours.critical_density == pytest.approx(critical, rel=1e-6)
    assert ours.mean_density == pytest.approx(critical * theirs.Om(redshift), rel=1e-6)


@pytest.mark.parametrize("matter", [0.2, 0.3, 0.6, 0.99])
def test_the_virial_density_of_an_open_universe_is_that_of_spherical_collapse(matter):
    # The exact solution, which Bryan and Norman (1998) fit.
    eta = np.arccosh(2 / matter - 1)
    exact = 4 * np.pi**2 * matter * (np.cosh(eta) - 1) ** 3 / (np.sinh(eta) - eta) ** 2
    universe = Cosmology(0.7, matter, 0.0)
    assert universe.virial_density / universe.critical_density == pytest.approx(exact, rel=0.02)
