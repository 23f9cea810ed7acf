"""Friends of friends at every linking length at once, with MultiDark's substructure tree."""

import math
from dataclasses import replace

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import mean_spacing
from haloviewer.base.progress import Progress
from haloviewer.finders.fof import dark_matter
from haloviewer.finders.fof.linkage import linkage_order
from haloviewer.finders.shared.assemble import assemble, nest_ranges
from haloviewer.finders.shared.background import length_unit
from haloviewer.finders.shared.common import min_size_parameter, with_unit
from haloviewer.finders.shared.suitability import (
    arbitrary_contour,
    default_clusters,
    mixed_units,
    undivided,
)
from haloviewer.finders.shared.valleys import Valleys, log_heights
from haloviewer.model.domains import DomainFinder, DomainRules, WholeBox
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Parameter, Values, as_float, as_int
from haloviewer.model.results import Advice, SearchResult
from haloviewer.model.run import Clusters, Run
from haloviewer.model.saved_checks import SavedValues

_TINY, _HUGE = 1e-50, 1e50


class FriendsOfFriends(DomainFinder):
    name = "fof"
    title = "Friends of friends"
    summary = "Links particles closer than a length. Halving it again and again gives substructure."
    valleys = True
    parameters = (
        Parameter(
            "b_max", "Largest b", float, 0.35, "The largest b that the search prepares for.",
            low=_TINY, high=_HUGE),
        Parameter(
            "spacing", "Mean spacing", float, None,
            "The mean distance between particles, or between those of dark matter, in the file's "
            "units. 1 makes b a plain length.", low=_TINY, high=_HUGE),
        Parameter(
            "b", "Linking length b", float, 0.2, "The linking length, in mean spacings.", live=True,
            low=_TINY, slider=(0.01, 0.35), log=True, on_plot=True),
        Parameter(
            "levels", "Levels", int, 1,
            "The depth of the substructure tree. Each further level halves b.", live=True, low=1,
            high=30, slider=(1, 8)),
        min_size_parameter(20),
    )  # fmt: skip

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        spacing, b_max = as_float(settings["spacing"] or 0), as_float(settings["b_max"])
        notices, background, unit = mixed_units(space), None, length_unit(space)
        if not spacing:
            background = dark_matter.linked_background(space)
            spacing = background.spacing
            if background.assumption:
                notices.append(
                    f"The mean spacing, {with_unit(spacing, unit)}, comes from "
                    f"{background.assumption}. Set spacing to change it; 1 makes b a plain length."
                )
        order, squared = linkage_order(space, b_max * spacing, progress)
        attrs: Values = {"spacing": spacing, "length_unit": unit}
        if dark_matter.linked_points(space) != slice(0, len(order)):
            attrs["linked_type"] = "dm"
        result = SearchResult(
            space.input_rows(order),
            log_heights(np.sqrt(squared) / spacing, b_max),
            "log₁₀ b at which a particle joins",
            {"squared_link": squared},
            attrs,
        )
        if background is not None:
            found = default_clusters(self, space, settings, result, progress)
            notices += [] if background.cosmic else arbitrary_contour(found)
            notices += dark_matter.scarce_dark_matter(found) if "linked_type" in attrs else []
        return replace(result, notices=tuple(notices))

    def doubt(self, clusters: Clusters) -> Advice | None:
        return undivided(clusters, "lower b or raise levels")

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        saved.array("squared_link", np.floating, len(run.result.order), low=0)
        saved.number("spacing", low=0)
        saved.require("length_unit" in saved.attrs, "length_unit", "is missing")
        if "linked_type" in saved.attrs:
            saved.require("dm" in run.particles.meta.types, "linked_type", "is not loaded")

    def check_thresholds(self, run: Run, thresholds: Values) -> None:
        b, b_max = as_float(thresholds["b"]), as_float(run.settings["b_max"])
        if b > b_max:
            raise InputError(
                f"b = {b:g} is above b_max = {b_max:g}. Lower b, or search with b_max={b:g}."
            )

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        self.check_thresholds(run, thresholds)
        b, attrs = as_float(thresholds["b"]), run.result.attrs
        min_size = as_int(thresholds["min_size"])
        valleys = run.cached(Valleys, lambda: Valleys(run.result.arrays["squared_link"]))
        lengths = b * as_float(attrs["spacing"]) * 0.5 ** np.arange(as_int(thresholds["levels"]))
        ranges = [valleys.under(x * x, min_size) for x in lengths]
        start, stop = (np.concatenate(ends) for ends in zip(*ranges, strict=True))
        level = np.repeat(np.arange(len(ranges)), [len(starts) for starts, _ in ranges])
        nested = np.argsort(start, kind="stable")
        if "linked_type" in attrs and min_size == 1:
            # A particle that has no dark matter within reach is no group.
            linked, row = run.particles.rows_of_type("dm"), run.result.order[start]
            is_group = (stop - start > 1) | ((row >= linked.start) & (row < linked.stop))
            nested = nested[is_group[nested]]
        start, stop, level = start[nested], stop[nested], level[nested]
        segments, parent = nest_ranges(start, stop, len(run.result.order))
        # A group's first sorted index is that of the largest group it has swallowed.
        return assemble(
            run,
            thresholds,
            segments,
            parent,
            anchor=start,
            columns={"linking_length": lengths[level]},
            column_units={"linking_length": str(attrs["length_unit"])},
        )

    def domain_rules(self, values: Values, box: WholeBox) -> DomainRules:
        spacing = as_float(values["spacing"] or mean_spacing(box.period, box.n_dark or box.n))
        b, mixed = as_float(values["b"]), 0 < box.n_dark < box.n
        guard = 1.001 * b * spacing * (dark_matter.REACH if mixed else 1.0)

        def envelope(run: Run, padding: float) -> Clusters:
            # A smaller group cannot stretch across the padding, even as a chain.
            least = min(as_int(values["min_size"]), padding / guard - 1)
            return run.cut(levels=1, min_size=max(int(least), 1), bound_only=False)

        # No slider follows, so longer links need no preparing.
        values = values | {"spacing": spacing, "b_max": min(as_float(values["b_max"]), b)}
        return DomainRules(values, guard, envelope, mixed, stable_anchors=False)

    def slider_range(self, run: Run, parameter: Parameter) -> tuple[float, float]:
        if parameter.name != "b":
            return super().slider_range(run, parameter)
        b_max = as_float(run.settings["b_max"])
        return b_max / 35, b_max

    def line_height(self, run: Run, name: str, value: float) -> float:
        return math.log10(value)

    def line_value(self, run: Run, name: str, height: float) -> float:
        return min(10.0 ** min(height, 50.0), as_float(run.settings["b_max"]))


FINDER = FriendsOfFriends()
