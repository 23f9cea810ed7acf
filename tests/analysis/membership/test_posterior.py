"""`Membership.posterior` on mocks whose members are known, and where it goes."""

import shlex

import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from haloviewer.analysis.membership import stability
from haloviewer.analysis.membership.mixture import inverted
from haloviewer.analysis.membership.posterior import MemberFit
from haloviewer.base.progress import Progress
from haloviewer.cli import main
from haloviewer.exploration import Exploration, save_exploration
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.script import as_command, as_python
from haloviewer.export.member_table import member_columns
from haloviewer.mocks.samples import BOX, GAIA_FIELD
from tests.sky_fields import cone, write_stars

ASTROMETRY = ("proper_motion", "parallax")


def places(rng, members, field, radius=0.5):
    """A concentrated cluster in an even field, across longitude 0."""
    away = 0.16 * radius * np.sqrt(1 / (1 - 0.975 * rng.random(members)) - 1)
    ra, dec = cone(0, 20, np.append(away, [radius] * field), members + field)
    return {"ra": ra, "dec": dec}


def stars(members=400, field=3000, correlation=0.0, errors=True):
    """The members come first. The field's motions surround theirs."""
    rng, count = np.random.default_rng(1), members + field
    own = rng.normal([-2.5, -1, 0.6], [0.1, 0.1, 0.005], (members, 3))
    others = np.c_[rng.normal([-1, -2], 2.5, (field, 2)), rng.gamma(2, 0.3, field)]
    error = 0.015 + 10 ** (0.33 * (0.2 - rng.exponential(2, count)))
    shape = [[1, correlation, 0], [correlation, 1, 0], [0, 0, 1]]
    seen = np.r_[own, others] + error[:, None] * rng.multivariate_normal([0] * 3, shape, count)
    names = ("pmra", "pmdec", "parallax")
    columns = places(rng, members, field) | dict(zip(names, seen.T, strict=True))
    return columns | {f"{name}_error": error for name in names if errors}


def fitted(tmp_path, columns, first, features=ASTROMETRY):
    p = hv.load(write_stars(tmp_path / "table.csv", **columns))
    fit, values = MemberFit(p, features, np.arange(len(p))), np.zeros(len(p))
    rows, chances = fit.chances(np.flatnonzero(first), Progress())
    values[rows] = chances
    return values, fit.method


def within(columns, radius):
    return np.hypot(columns["pmra"] + 2.5, columns["pmdec"] + 1) < radius


def calibration_error(values, members):
    """The mean gap between the chances and the share of members, among the candidates."""
    counts, is_member = values > 0.01, np.arange(len(values)) < members
    gaps = np.bincount((4.999 * values[counts]).astype(int), (values - is_member)[counts])
    return np.abs(gaps).sum() / counts.sum()


def test_matrices_are_inverted_as_by_numpy():
    factor = np.random.default_rng(0).normal(size=(50, 4, 6))
    matrices = factor @ factor.transpose(0, 2, 1)
    inverse, log_det = inverted(matrices.transpose(1, 2, 0).copy())
    np.testing.assert_allclose(inverse.transpose(2, 0, 1), np.linalg.inv(matrices))
    np.testing.assert_allclose(log_det, np.linalg.slogdet(matrices)[1])


@pytest.mark.parametrize("radius", [0.15, 0.8])
@pytest.mark.parametrize(("members", "field"), [(400, 3000), (2000, 500)])
def test_it_is_calibrated_from_a_start_too_small_or_too_large(tmp_path, radius, members, field):
    columns = stars(members, field)
    values, method = fitted(tmp_path, columns, within(columns, radius))
    assert values.sum() == pytest.approx(members, rel=0.1)
    assert calibration_error(values, members) < 0.04
    assert "each row's errors" in method


def test_correlations_tell_more_members_from_the_field(tmp_path):
    columns = stars(correlation=0.95)
    given = {"pmra_pmdec_corr": np.full(3400, 0.95)}
    plain, _ = fitted(tmp_path, columns, within(columns, 0.4))
    better, method = fitted(tmp_path, columns | given, within(columns, 0.4))
    assert "correlations" in method
    misses = [((each - (np.arange(3400) < 400)) ** 2).sum() for each in (better, plain)]
    assert misses[0] < 0.95 * misses[1]


def test_a_gap_leaves_the_other_values_to_decide(tmp_path):
    columns = stars()
    columns["parallax"][::3] = np.nan
    values, _ = fitted(tmp_path, columns, within(columns, 0.4))
    assert values[::3].sum() == pytest.approx(400 / 3, rel=0.15)


def test_without_errors_a_rich_cluster_keeps_its_badly_measured_stars(tmp_path):
    columns = stars(3000, 200, errors=False)
    columns["pmra"][3000:] += 6
    values, method = fitted(tmp_path, columns, within(columns, 0.5))
    assert "fitted as seen" in method
    error = stars(3000, 200)["pmra_error"][:3000]
    assert values[:3000][error < 0.5].mean() > 0.97  # up to five times the cluster's own spread
    assert values[3000:].mean() < 0.1


def test_the_sky_alone_gives_a_calibrated_profile(tmp_path):
    columns = places(np.random.default_rng(0), 600, 3000)
    away = np.hypot((columns["ra"] + 180) % 360 - 180, columns["dec"] - 20)
    values, _ = fitted(tmp_path, columns, away < 0.1, ("sky",))
    assert values.sum() == pytest.approx(600, rel=0.15)
    assert calibration_error(values, 600) < 0.04


def test_galaxies_are_judged_by_redshift_and_place(tmp_path):
    rng = np.random.default_rng(0)
    cz = np.append(rng.normal(15_000, 900, 300), 40_000 * rng.beta(2, 3, 3000))
    columns = places(rng, 300, 3000, radius=3) | {"cz": cz}
    away = np.hypot((columns["ra"] + 180) % 360 - 180, columns["dec"] - 20)
    first = (away < 0.8) & (abs(cz - 15_000) < 3000)
    values, _ = fitted(tmp_path, columns, first, ("redshift_space",))
    assert values.sum() == pytest.approx(300, rel=0.15)
    assert calibration_error(values, 300) < 0.06


@pytest.mark.parametrize("samples", [30, 0])
def test_it_waits_for_no_search(monkeypatch, samples):
    p = hv.load(GAIA_FIELD.path)
    c = hv.find(p, features=ASTROMETRY, rows="ruwe < 1.4").cut()
    monkeypatch.delattr(stability, "_search_again")
    m = hv.membership(c, samples=samples)
    assert "mixture" in repr(m)
    searched = p["ruwe"] < 1.4
    assert np.isnan(p["posterior"][~searched]).all()
    assert not m.posterior(0)[~searched].any()
    own = c.labels == 0
    np.testing.assert_array_equal(member_columns(c)["posterior"].read()[own], m.posterior(0)[own])
    assert ("probability" in p) == bool(samples)


def test_catalogues_explorations_scripts_and_commands_keep_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = hv.find(hv.load(GAIA_FIELD.path), features=ASTROMETRY)
    m, explored = hv.membership(run.cut(), samples=0), ExploredRun(run, run.parse_thresholds({}))
    save_exploration(Exploration([explored], 0), tmp_path / "a.hvx", Progress())
    (opened,) = hv.load_exploration(tmp_path / "a.hvx")
    np.testing.assert_array_equal(opened.run.particles["posterior"], run.particles["posterior"])
    assert "stability" not in hv.properties(opened)
    script = {}
    exec(as_python(explored, Progress()).partition("hv.save_figure")[0], script)
    np.testing.assert_array_equal(script["m"].posterior(0), m.posterior(0))
    assert main(shlex.split(as_command(explored, str))[1:-2]) == 0
    members = Table.read("clusters.members.csv", format="ascii.csv", comment="#")
    np.testing.assert_allclose(members["posterior"], run.particles["posterior"][members["row"]])
    with pytest.raises(hv.InputError, match="not repeated"):
        m.probability(0)


def test_its_own_column_can_be_searched():
    p = hv.load(GAIA_FIELD.path)
    hv.membership(hv.find(p, features=ASTROMETRY).cut(), samples=0)
    m = hv.membership(hv.find(p, features=["pmra", "pmdec", "posterior"]).cut(), samples=0)
    assert np.nanmax(p["posterior"]) == max(m.posterior(i).max() for i in range(len(m.sizes))) > 0.9


def test_a_simulation_has_none():
    c = hv.find(hv.load(BOX.path, fraction=0.2), "fof").cut()
    with pytest.raises(hv.InputError, match="simulation"):
        hv.membership(c).posterior(0)
    assert "posterior" not in c.run.particles
