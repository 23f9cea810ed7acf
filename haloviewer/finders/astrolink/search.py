"""AstroLink's slow stage: the ordered list, and then the significance of each group."""

from dataclasses import replace

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink import beta_fit, halo_edge, in_haloes, lone_peak
from haloviewer.finders.astrolink.hierarchy import drop_field_peaks
from haloviewer.finders.astrolink.mergers import S_IN_HALOES, Mergers, automatic_s, weigh_mergers
from haloviewer.finders.astrolink.poisson import PoissonTest
from haloviewer.finders.fof.field_haloes import POSITION_WEIGHT, field_haloes, own_scale
from haloviewer.finders.shared.aggregation import Aggregation, aggregate, aggregate_basins
from haloviewer.finders.shared.basins import find_basins
from haloviewer.finders.shared.density import (
    automatic_k_link,
    density_label,
    estimate_density,
    unit_variance_scale,
    varying_axes,
)
from haloviewer.finders.shared.field_stars import astrometric_scale, field_notice
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Json, Values, as_int
from haloviewer.model.results import SearchResult

Weighed = tuple[Mergers, dict[str, Json], list[str]]  # with the result's attrs and notices


def search(space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
    points, period, notices = space.points, space.period, []
    varies = varying_axes(points)
    varies |= ~varies.any()
    if not varies.all():
        points, period = points[:, varies], period[varies]
        notices.append("Features that are the same in every row are left out.")
    (count, dimensions), k_den = points.shape, as_int(settings["k_den"])
    k_link = as_int(settings["k_link"] or automatic_k_link(k_den, dimensions))
    if k_link > k_den:
        raise InputError(f"k_link ({k_link}) cannot be more than k_den ({k_den}).")
    if count <= k_den:
        notices.append(
            f"Finding clusters takes more than k_den = {k_den} particles; this has {count}."
        )
    fit, automatic = str(settings["fit"]), settings["adaptive"] is None
    rescale = not space.positions_only if automatic else bool(settings["adaptive"])
    reach = min(k_den, count), min(k_link, count)
    # `adaptive` is recorded only where one of its values gives the same scaling.
    attrs: dict[str, Json] = {"k_link": k_link, "adaptive": int(rescale)}

    if haloes := field_haloes(space, settings, progress, automatic=fit == "poisson"):
        label = density_label(replace(space, weights=None), rescaled=False)
        attrs |= haloes.attrs
        notices += haloes.notices
        if automatic and rescale:
            del attrs["adaptive"]
        if not haloes.edges[-1]:
            arrays = dict.fromkeys(Mergers._fields, np.zeros(0, np.int64))
            attrs |= {"S": S_IN_HALOES, "lone_peak_foot": None}
            notices.append(f"No field halo has k_den = {k_den} particles.")
            order, height = space.input_rows(haloes.order), np.zeros(count, np.float32)
            return SearchResult(order, height, label, arrays, attrs, tuple(notices))
        transform = own_scale(space, varies, POSITION_WEIGHT if automatic else 1.0)
        test, order, height = in_haloes.aggregate_haloes(
            points, period, haloes, transform if rescale else None, reach, progress
        )
    else:
        label = density_label(space, rescale)
        scale = astrometric_scale(space) if automatic and fit == "poisson" else None
        if scale is not None:
            scale = scale[varies]
            del attrs["adaptive"]
        else:
            scale = (
                unit_variance_scale(points, period, progress) if rescale else np.ones(dimensions)
            )
        field = estimate_density(points, period, scale, space.weights, *reach, progress)
        kernels, basins = field.kernels, find_basins(field, progress)
        del field  # its links are the larger part of the memory
        test = PoissonTest(
            points, period, scale, *reach, kernels, aggregate_basins(basins, progress)
        )
        order, height = test.groups.order, test.groups.log_density
        del basins

    progress.stage("Weighing the groups")
    mergers = weigh_mergers(test, progress)
    if fit != "poisson":
        mergers, more, said = _against_own_groups(test, mergers, fit, (k_den, k_link), progress)
    elif haloes:
        more, said = {"S": S_IN_HALOES}, []
    else:
        mergers, more, said = _with_edges_and_peak(space, test, mergers, rescale, progress)
    mergers = in_haloes.with_hosts(mergers, haloes.edges) if haloes else mergers
    progress.check()
    by_middle = np.argsort(mergers.middle)
    arrays = {name: values[by_middle] for name, values in mergers._asdict().items()}
    notices += said if count > k_den else []
    return SearchResult(space.input_rows(order), height, label, arrays, attrs | more, (*notices,))


def _with_edges_and_peak(
    space: FeatureSpace, test: PoissonTest, mergers: Mergers, rescaled: bool, progress: Progress
) -> Weighed:
    least, first_is_halo = automatic_s(test), False
    progress.check()
    if not rescaled and (edge := halo_edge.log_edge_density(space)) is not None:
        progress.check()
        mergers, first_is_halo = halo_edge.end_at_edges(mergers, test, edge, least, progress)
    progress.check()
    peak = None if first_is_halo else lone_peak.lone_peak(test, mergers, least)
    peak, stars = drop_field_peaks(space, test.groups.order, mergers, peak, least)
    return mergers, {"S": least, "lone_peak": peak}, [field_notice(stars)] if stars else []


def _against_own_groups(
    test: PoissonTest, mergers: Mergers, fit: str, neighbours: tuple[int, int], progress: Progress
) -> Weighed:
    """`mergers` are those against random points, which show whether the fit is sound."""
    groups, k_den, box = test.groups, neighbours[0], np.ones(len(test.period))

    def random_groups() -> Aggregation:
        uniform = np.random.default_rng(0).random((min(400 * k_den, 40_000), len(box)))
        field = estimate_density(uniform, box, None, None, *neighbours, progress)
        return aggregate(field, progress)

    fitted = beta_fit.weigh_groups(groups, fit, k_den, random_groups)
    whole = test.haloes is None
    attrs: dict[str, Json] = {
        "S": fitted.automatic,
        "lone_peak_foot": lone_peak.foot_of_lone_peak(groups, k_den) if whole else None,
        "beta_a": fitted.model.a,
        "beta_b": fitted.model.b,
        "misfit": beta_fit.misfit(fitted, mergers.smaller_significance, automatic_s(test)),
    }
    mergers = Mergers(groups.start, groups.middle, groups.stop, fitted.larger, fitted.smaller)
    return mergers, attrs, list(fitted.notices)
