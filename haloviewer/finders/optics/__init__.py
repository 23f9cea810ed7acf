"""Halo-OPTICS (Oliver et al. 2021): a hierarchy read from the valleys of the reachability plot."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.optics.candidates import deepest_indices, valleys_of_maxima
from haloviewer.finders.optics.envelopes import as_envelopes
from haloviewer.finders.optics.eps import eps_in_box, eps_of_overdensity
from haloviewer.finders.optics.neighbours import neighbour_lists
from haloviewer.finders.optics.ordering import optics_order
from haloviewer.finders.optics.outliers import OutlierFactors, Searched, mend_break
from haloviewer.finders.shared.assemble import assemble, nest_ranges
from haloviewer.finders.shared.background import length_unit
from haloviewer.finders.shared.common import few_neighbours, with_unit
from haloviewer.finders.shared.density import varying_axes
from haloviewer.finders.shared.extraction import (
    Candidates,
    as_clusters,
    extraction_parameters,
    select_at,
    weigh_ranges,
    without_outliers,
)
from haloviewer.finders.shared.suitability import default_clusters, mixed_units, undivided
from haloviewer.finders.shared.valleys import Valleys, log_heights
from haloviewer.model.domains import DomainFinder, DomainRules, WholeBox
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Parameter, Values, as_float, as_int
from haloviewer.model.results import Advice, SearchResult
from haloviewer.model.run import Clusters, Run
from haloviewer.model.saved_checks import SavedValues
from haloviewer.spatial.chunked import taken


@dataclass(frozen=True)
class _FreshResult(SearchResult):
    """With what a search leaves over, which is never saved."""

    envelope: np.ndarray | None = None
    searched: list[Searched] = field(default_factory=list)  # until the first finished cut takes it


class HaloOptics(DomainFinder):
    name = "optics"
    title = "Halo-OPTICS"
    summary = "Haloes and the clusters of any shape inside them, from the OPTICS reachability plot."
    valleys = True
    parameters = (
        Parameter(
            "n_min", "Core neighbours", int, 20,
            "Neighbours in a core distance, and the fewest particles in a cluster.", low=2,
            high=1000),
        Parameter(
            "delta", "Overdensity delta", float, 200.0,
            "The density of a root halo over the critical density. It sets eps.", low=1e-6,
            high=1e12),
        Parameter(
            "eps", "Search radius eps", float, None,
            "The greatest reachability. Auto follows delta, and is infinite without a cosmology.",
            low=1e-150),
        *extraction_parameters(s_outlier=2.0),
        Parameter(
            "eps_cut", "Reachability cut", float, None,
            "Cut the plot at this one reachability, as DBSCAN would, in place of the hierarchy.",
            live=True, low=1e-300, log=True, unset_word="off", on_plot=True),
    )  # fmt: skip

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        count, n_min = len(space.points), as_int(settings["n_min"])
        eps, unit = as_float(settings["eps"] or 0), length_unit(space)
        notices = mixed_units(space) + ([few_neighbours(count)] if count < n_min else [])
        if not eps:
            eps, basis = eps_of_overdensity(space, n_min, as_float(settings["delta"]))
            if math.isinf(eps):
                notices.append(f"eps is infinite, as {basis}. Set eps to get root haloes.")
            elif basis:
                notices.append(f"eps, {with_unit(eps, unit)}, comes from {basis}.")
        lists = neighbour_lists(space.points, space.period, min(n_min, count), progress)
        point, reach, envelope = optics_order(lists, eps, progress)

        progress.stage("Weighing the valleys")
        farthest = reach.max(where=np.isfinite(reach), initial=0.0) or 1.0
        height = log_heights(reach, eps if math.isfinite(eps) else 1.25 * farthest)
        progress.check()
        start, stop, deepest, wall = valleys_of_maxima(height, height[0], n_min)
        dimensions = int(varying_axes(space.points).sum())
        per_decade = -max(dimensions, 1)
        candidates = weigh_ranges(
            per_decade * height, start, stop, deepest, per_decade * wall, progress
        )
        if math.isinf(eps):
            candidates = candidates.take(candidates.stop - candidates.start < count)
        result = _FreshResult(
            space.input_rows(taken(lists.tree.rows, point, progress)),
            height,
            "log₁₀ reachability" + (f" [{unit}]" if unit else ""),
            candidates._asdict(),
            {"eps": eps if math.isfinite(eps) else None, "n_min": n_min},
            envelope=envelope,
            searched=[(lists, point)],
        )
        if dimensions == 1 and len(default_clusters(self, space, settings, result, progress)):
            notices.append(
                "Along a single feature, noise alone reaches the default contrast, so clusters "
                "may be chance. Raise n_min or rho_threshold, or choose AstroLink."
            )
        return replace(result, notices=tuple(notices))

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        height = saved.array("height", np.float32, low=-323, high=308)
        candidates = Candidates.checked(saved, len(height))
        smallest = np.min(candidates.stop - candidates.start, initial=1000)
        saved.number("n_min", 2, smallest)
        saved.require("eps" in saved.attrs, "eps", "is missing")
        saved.number("eps", low=0, optional=True)

    def quick_cut(self, run: Run, thresholds: Values) -> Clusters:
        if thresholds["eps_cut"] is not None:
            return _cut_at_line(run, thresholds)
        return as_clusters(run, thresholds, _chosen(run, thresholds), provisional=True)

    def doubt(self, clusters: Clusters) -> Advice | None:
        return undivided(clusters, "lower rho_threshold or n_min")

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        searched = _take_searched(run.result)
        if thresholds["eps_cut"] is not None:
            return _cut_at_line(run, thresholds)
        chosen, result = _chosen(run, thresholds), run.result
        _, parent = nest_ranges(chosen.start, chosen.stop, len(result.order))
        has_children = np.isin(np.arange(len(parent)), parent)
        exempt = has_children & (parent < 0) & (result.attrs["eps"] is not None)
        ranges = list(zip(chosen.start.tolist(), chosen.stop.tolist(), strict=True))

        progress.stage("Rejecting outliers")
        tested = [ranges[i] for i in np.flatnonzero(~exempt)]
        factors = run.cached(OutlierFactors, lambda: OutlierFactors(run)).of_ranges(
            tested, progress, searched
        )

        def kept_of(i: int) -> np.ndarray:
            start, stop = ranges[i]
            if exempt[i]:
                return np.ones(stop - start, bool)
            kept = factors[start, stop] <= as_float(thresholds["s_outlier"])
            return mend_break(kept, result.height, start, has_children[i])

        n_min = as_int(result.attrs["n_min"])
        return without_outliers(run, thresholds, chosen, kept_of, n_min, progress)

    def domain_rules(self, values: Values, box: WholeBox) -> DomainRules:
        eps = as_float(
            values["eps"] or eps_in_box(box, as_int(values["n_min"]), as_float(values["delta"]))
        )
        # A member's neighbours may be core points, which their own neighbours decide.
        return DomainRules(values | {"eps": eps}, 2.001 * eps, _envelopes)

    def slider_range(self, run: Run, parameter: Parameter) -> tuple[float, float]:
        if parameter.name != "eps_cut":
            return super().slider_range(run, parameter)
        top = 10.0 ** float(run.result.height[0])
        return min(10.0 ** float(run.result.height.min()), 0.1 * top), top

    def line_height(self, run: Run, name: str, value: float) -> float:
        return min(math.log10(value), float(run.result.height[0]))

    def line_value(self, run: Run, name: str, height: float) -> float:
        return 10.0 ** min(height, float(run.result.height[0]))


def _take_searched(result: SearchResult) -> Searched | None:
    try:
        return result.searched.pop() if isinstance(result, _FreshResult) else None
    except IndexError:
        return None


def _envelopes(run: Run, _: float) -> Clusters:
    assert isinstance(run.result, _FreshResult)
    assert run.result.envelope is not None
    return as_envelopes(run, run.result.envelope)


def _chosen(run: Run, thresholds: Values) -> Candidates:
    """Steps 3 to 5."""
    whole = len(run.result.order) if run.result.attrs["eps"] is None else None
    return select_at(run, thresholds, whole)


def _cut_at_line(run: Run, thresholds: Values) -> Clusters:
    height = np.require(run.result.height, None, ["C", "W"])
    valleys = run.cached(Valleys, lambda: Valleys(height))
    # The first sorted index stands at the ceiling, with all the others that nothing reaches.
    limit = min(math.log10(as_float(thresholds["eps_cut"])), math.nextafter(height[0], -math.inf))
    start, stop = valleys.under(limit, as_int(run.result.attrs["n_min"]))
    segments, parent = nest_ranges(start, stop, len(height))
    return assemble(run, thresholds, segments, parent, deepest_indices(height, start, stop))


FINDER = HaloOptics()
