"""HOP: particles hop to their densest neighbour, and the basins are merged at their boundaries."""

import math
from dataclasses import replace

import numpy as np

from haloviewer.base.periodic import mean_spacing
from haloviewer.base.progress import Progress
from haloviewer.finders.hop.basins import HopBasins, find_basins
from haloviewer.finders.hop.density import density_and_neighbours
from haloviewer.finders.hop.merging import BasinJoiner
from haloviewer.finders.shared import suitability
from haloviewer.finders.shared.assemble import assemble
from haloviewer.finders.shared.background import mean_background, point_masses
from haloviewer.finders.shared.common import few_neighbours, min_size_parameter
from haloviewer.model.domains import DomainFinder, DomainRules, WholeBox
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Parameter, Values, as_float, as_int
from haloviewer.model.results import Advice, SearchResult
from haloviewer.model.run import Clusters, Run
from haloviewer.model.saved_checks import SavedValues
from haloviewer.spatial.chunked import taken
from haloviewer.spatial.kdtree import build_tree

_NEIGHBOURS = ("n_dens", "n_hop", "n_merge")
_LOCKED_RATIOS = {"delta_outer": 1.0, "delta_saddle": 2.5, "delta_peak": 3.0}


def _threshold(name: str, label: str, default: float | None, text: str) -> Parameter:
    return Parameter(
        name, label, float, default, text, live=True, low=1e-300, high=1e300, slider=(1.0, 1e5),
        log=True, on_plot=True)  # fmt: skip


class Hop(DomainFinder):
    name = "hop"
    title = "HOP"
    summary = "Haloes inside a density contour, split where only a thin bridge joins them."
    parameters = (
        Parameter(
            "n_dens", "Density neighbours", int, 64, "Neighbours in the density estimate.", low=2,
            high=1024),
        Parameter(
            "n_hop", "Hop neighbours", int, 16, "Neighbours that a particle may hop to.", low=2,
            high=1024),
        Parameter(
            "n_merge", "Merge neighbours", int, 4, "Neighbours that can form a boundary pair.",
            low=1, high=64),
        Parameter(
            "kernel", "Kernel", str, "spline", "How neighbours are weighted in the density.",
            choices={"spline": "Cubic spline", "tophat": "Top hat"}),
        Parameter(
            "mean_density", "Mean density", float, None,
            "The density that the thresholds are multiples of, in the file's units.", low=1e-300,
            high=1e300),
        _threshold(
            "delta_outer", "Outer density", 80.0, "The density at a group's edge, over the mean."
        ),
        _threshold(
            "delta_saddle", "Saddle density", None,
            "Groups merge across a boundary this dense. Auto is 2.5 times the outer density."),
        _threshold(
            "delta_peak", "Peak density", None,
            "A group needs a peak this dense. Auto is 3 times the outer density."),
        min_size_parameter(10),
        Parameter(
            "basins", "Basins", int, 0,
            "Show the basins that were merged into a group as its children.", live=True,
            choices={0: "Hide", 1: "Show"}),
    )  # fmt: skip

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        count, notices = len(space.points), suitability.mixed_units(space)
        background, given = mean_background(space), as_float(settings["mean_density"] or 0)
        log_mean = math.log10(given) if given else background.log_density
        mean_density = given or 10.0 ** min(log_mean, 300.0)
        if not given and background.assumption:
            notices.append(
                f"The mean density, {mean_density:.4g}, comes from {background.assumption}. "
                "Set mean_density to change it."
            )
        # These count the particle itself, which among the parameters only n_hop does.
        wanted = [as_int(settings[name]) + (name != "n_hop") for name in _NEIGHBOURS]
        n_dens, n_hop, n_paired = (min(number, count) for number in wanted)
        if max(wanted) > count:
            notices.append(few_neighbours(count))

        progress.stage("Building the tree")
        tree = build_tree(space.points, space.period, progress=progress)
        progress.stage("Finding neighbours")
        density, neighbours = density_and_neighbours(
            tree,
            taken(point_masses(space), tree.rows, progress).astype(np.float64, copy=False),
            n_dens=n_dens,
            n_kept=max(n_hop, n_paired),
            spline=settings["kernel"] == "spline",
            dimensions=background.dimensions,
            log_mean=log_mean,
            progress=progress,
        )
        rows = tree.rows
        del tree
        order, height, basins = find_basins(
            density, neighbours, rows, n_hop, n_paired - 1, progress
        )
        result = SearchResult(
            space.input_rows(taken(rows, order, progress)),
            height,
            "log₁₀ density / mean",
            basins._asdict(),
            {"mean_density": mean_density},
        )
        del density, neighbours
        if not given:
            found = suitability.default_clusters(self, space, settings, result, progress)
            notices += [] if background.cosmic else suitability.arbitrary_contour(found)
            notices += suitability.heavy_particles(found, space)
        return replace(result, notices=tuple(notices))

    def doubt(self, clusters: Clusters) -> Advice | None:
        return suitability.undivided(clusters, "raise delta_outer or show the basins")

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        height = saved.array("height", np.float32, high=308)
        edges = saved.edges("basin_edges", len(height))
        rises = np.flatnonzero(np.diff(height) > 0) + 1
        saved.require(np.isin(rises, edges), "height", "does not fall within each basin")
        # The peaks were sorted before their logarithms were rounded.
        saved.require(np.diff(height[edges[:-1]]) < 1e-3, "basin_edges", "is not sorted by peak")
        pairs = saved.array("boundary_basins", np.int32, low=0, high=len(edges) - 2, width=2)
        saved.require(pairs[:, 0] < pairs[:, 1], "boundary_basins", "has pairs in the wrong order")
        between = saved.array("boundary_height", np.float32, len(pairs))
        saved.require(between[1:] <= between[:-1], "boundary_height", "is not sorted")

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        result, min_size = run.result, as_int(thresholds["min_size"])
        saved = HopBasins(*(result.arrays[name] for name in HopBasins._fields))
        joiner = run.cached(BasinJoiner, lambda: BasinJoiner(saved, result.height))
        deltas = {
            name: as_float(thresholds[name] or ratio * as_float(thresholds["delta_outer"]))
            for name, ratio in _LOCKED_RATIOS.items()
        }
        outer, saddle, least_peak = map(math.log10, deltas.values())
        basins = bool(thresholds["basins"])
        segments, parent, anchor = joiner.groups(outer, saddle, least_peak, min_size, basins)
        peak = 10.0 ** result.height[anchor].astype(np.float64)
        return assemble(
            run, {**thresholds, **deltas}, segments, parent, anchor, columns={"peak_delta": peak}
        )

    def domain_rules(self, values: Values, box: WholeBox) -> DomainRules:
        mean = values["mean_density"] or box.n * box.mean_mass() / float(box.period.prod())
        outer, most = as_float(values["delta_outer"]), max(as_int(values[n]) for n in _NEIGHBOURS)
        # A density takes in the neighbours' own kernels, which are widest in the field.
        width = mean_spacing(box.period, box.n) * (3 * most / (4 * math.pi * min(outer, 1))) ** (
            1 / 3
        )
        saddle = min(as_float(values["delta_saddle"] or outer), outer)

        def envelope(run: Run, _: float) -> Clusters:
            return run.cut(
                delta_saddle=saddle, delta_peak=outer, basins=0, min_size=1, bound_only=False
            )

        return DomainRules(values | {"mean_density": mean}, 2 * width, envelope)

    def slider_range(self, run: Run, parameter: Parameter) -> tuple[float, float]:
        low, high = super().slider_range(run, parameter)
        if parameter.name in _LOCKED_RATIOS:
            high = max(1e3, 10.0 ** float(run.result.height[0]))
        return low, high

    def line_height(self, run: Run, name: str, value: float) -> float:
        return math.log10(value)

    def line_value(self, run: Run, name: str, height: float) -> float:
        return 10.0 ** min(height, 300.0)


FINDER = Hop()
