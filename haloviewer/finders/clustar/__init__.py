"""CluSTAR-ND (Oliver et al. 2022): AstroLink's ordered list, cut by Halo-OPTICS's rules."""

from dataclasses import replace

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink import AstroLink
from haloviewer.finders.clustar.ordered_list import OrderedList
from haloviewer.finders.fof import field_haloes
from haloviewer.finders.shared.assemble import nest_ranges
from haloviewer.finders.shared.common import few_neighbours
from haloviewer.finders.shared.density import automatic_k_link, density_label, varying_axes
from haloviewer.finders.shared.extraction import (
    DEFAULT_F_REJECT,
    DEFAULT_RHO_THRESHOLD,
    Candidates,
    as_clusters,
    extraction_parameters,
    select,
    select_at,
    without_outliers,
)
from haloviewer.finders.shared.field_stars import are_field_peaks, astrometric_scale
from haloviewer.finders.shared.whitening import Transform, whiten_in_place
from haloviewer.model.domains import DomainFinder, DomainRules, WholeBox
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Parameter, Values, as_float, as_int
from haloviewer.model.results import SearchResult
from haloviewer.model.run import Clusters, Run
from haloviewer.model.saved_checks import SavedValues

_MOST_PASSES = 12
_POSITION_WEIGHT = 1.5  # in field haloes: a subhalo is more compact in position than in velocity
_FAINT = 0.25  # dex; fainter groups are too many to test for being the field stars' peak


class Clustar(DomainFinder):
    name = "clustar"
    title = "CluSTAR-ND"
    summary = "Clusters in any features that are a set factor denser than their surroundings."
    parameters = (
        *(parameter for parameter in AstroLink.parameters if parameter.name in ("k_den", "k_link")),
        Parameter(
            "adaptive",
            "Adaptive scaling",
            int,
            None,
            "Transform the features to unit variance along their principal components. "
            "Auto does so once, unless all are positions, or a star table's astrometry.",
            choices={0: "as they are", 1: "once", 2: "again in every cluster"},
        ),
        *field_haloes.PARAMETERS,
        *extraction_parameters(s_outlier=2.5),
    )

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        points, period, varies = space.points, space.period, varying_axes(space.points)
        if varies.any() and not varies.all():
            points, period = points[:, varies], period[varies]
        (count, dimensions), k_den = points.shape, as_int(settings["k_den"])
        k_link = as_int(settings["k_link"] or automatic_k_link(k_den, dimensions))
        if k_link > k_den:
            raise InputError(f"k_link ({k_link}) cannot be more than k_den ({k_den}).")
        notices = [few_neighbours(count)] if count < k_den else []
        adaptive = settings["adaptive"]
        in_mas = astrometric_scale(space) if adaptive is None and varies.all() else None
        if in_mas is not None:
            points, adaptive = points * in_mas, 0
        adaptive = int(not space.positions_only) if adaptive is None else as_int(adaptive)

        attrs: Values = {"k_link": k_link} | ({"adaptive": adaptive} if in_mas is None else {})
        order, edges = np.arange(count, dtype=np.int32), np.array([0, count])
        transform: Transform | None = whiten_in_place if adaptive else None
        if haloes := field_haloes.field_haloes(space, settings, progress):
            order, edges, space = haloes.order, haloes.edges, replace(space, weights=None)
            attrs |= haloes.attrs
            notices += haloes.notices
            if adaptive and settings["adaptive"] is None:
                axes = varies | ~varies.any()
                transform = field_haloes.own_scale(space, axes, _POSITION_WEIGHT, by_median=False)
                del attrs["adaptive"]
        regions = _roots(edges[:-1], edges[1:])
        ordered = OrderedList(
            points, period, space.weights, order, min(k_den, count), min(k_link, count)
        )
        found = [regions] if haloes else []
        for passes_left in reversed(range(_MOST_PASSES if adaptive == 2 else 1)):
            if not len(regions.start):
                break
            groups = ordered.search(regions.start, regions.stop, transform, progress)
            if passes_left:
                regions = _first_level(regions, groups, count, k_den)
                groups = groups.take(~_strictly_inside(groups, regions))
            found.append(groups)

        progress.check()
        known = np.isfinite(ordered.log_density)
        ordered.log_density[~known] = ordered.log_density[known].min() if known.any() else 0.0
        candidates = Candidates.joined(found)
        progress.check()
        if count <= k_den:
            candidates = candidates.take(np.isinf(candidates.contrast))
        at = np.flatnonzero(np.isfinite(candidates.contrast) & (candidates.contrast > _FAINT))
        start, stop = candidates.start[at], candidates.stop[at]
        # A range that begins with a rich cluster may go on into the field, so its end is judged.
        at = at[are_field_peaks(space, ordered.order, stop - (stop - start + 3) // 4, stop)]
        candidates = candidates.take(np.delete(np.arange(len(candidates.start)), at))
        return SearchResult(
            space.input_rows(ordered.order),
            ordered.log_density,
            density_label(space, rescaled=in_mas is not None),
            {**candidates._asdict(), "outlier_factor": ordered.outlier_factor},
            attrs,
            tuple(notices),
        )

    def domain_rules(self, values: Values, box: WholeBox) -> DomainRules:
        return field_haloes.domain_rules(values, box, {"rho_threshold": 1e30})

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        count = len(run.result.order)
        Candidates.checked(saved, count)
        saved.array("outlier_factor", np.floating, count, nan=True)
        saved.number("k_link", 1, 1000)

    def quick_cut(self, run: Run, thresholds: Values) -> Clusters:
        return as_clusters(run, thresholds, _chosen(run, thresholds), provisional=True)

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        chosen, result = _chosen(run, thresholds), run.result
        progress.stage("Rejecting outliers")
        typical = result.arrays["outlier_factor"] < as_float(thresholds["s_outlier"])
        typical_density = np.where(typical, result.height, np.inf)

        def kept_of(i: int) -> np.ndarray:
            part = slice(chosen.start[i], chosen.stop[i])
            is_field_halo = np.isinf(chosen.contrast[i])
            least = -np.inf if is_field_halo else typical_density[part].min()
            return np.asarray(result.height[part] >= least)

        k_link = as_int(result.attrs["k_link"])
        return without_outliers(run, thresholds, chosen, kept_of, k_link, progress)


def _chosen(run: Run, thresholds: Values) -> Candidates:
    """Rules (b) to (d)."""
    in_haloes = run.settings["field_b"] or run.result.attrs.get("field_b")
    return select_at(run, thresholds, None if in_haloes else len(run.result.order))


def _roots(start: np.ndarray, stop: np.ndarray) -> Candidates:
    """Ranges that are clusters at any threshold."""
    start, always = start.astype(np.int32), np.full(len(start), np.inf, np.float32)
    return Candidates(start, stop.astype(np.int32), start, always, always)


def _first_level(regions: Candidates, groups: Candidates, count: int, k_den: int) -> Candidates:
    """The regions' own children at the default thresholds, where large enough to search again."""
    both = Candidates.joined([_roots(regions.start, regions.stop), groups])
    chosen = select(both, DEFAULT_RHO_THRESHOLD, DEFAULT_F_REJECT, None)
    _, parent = nest_ranges(chosen.start, chosen.stop, count)
    return chosen.take((parent >= 0) & (parent[parent] < 0) & (chosen.stop - chosen.start > k_den))


def _strictly_inside(groups: Candidates, regions: Candidates) -> np.ndarray:
    if not len(regions.start):
        return np.zeros(len(groups.start), bool)
    around = regions.take((np.searchsorted(regions.start, groups.start, "right") - 1).clip(0))
    within = (groups.start >= around.start) & (groups.stop <= around.stop)
    return np.asarray(within & (groups.stop - groups.start < around.stop - around.start))


FINDER = Clustar()
