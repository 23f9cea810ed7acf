"""AstroLink (Oliver et al. 2024): overdensities that stand out from the noise."""

import math
from typing import cast

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink.hierarchy import SUBCLUSTER, LonePeak, chosen_ranges
from haloviewer.finders.astrolink.saved import check_saddles
from haloviewer.finders.fof import field_haloes
from haloviewer.finders.shared.assemble import assemble, nest_ranges
from haloviewer.model.domains import DomainFinder, DomainRules, WholeBox
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Parameter, Values, as_float
from haloviewer.model.results import Advice, Histogram, NextStep, SearchResult
from haloviewer.model.run import Clusters, Run
from haloviewer.model.saved_checks import SavedValues


class AstroLink(DomainFinder):
    name = "astrolink"
    title = "AstroLink"
    summary = "Overdensities of any shape, in any features, that stand out from the noise."
    credit = (
        "The ordering is AstroLink's (Oliver et al. 2024). The default significance test "
        '(fit="poisson"), with its scaling of features and its handling of hosts and bound '
        'subhaloes, is haloviewer\'s own. fit="likelihood" gives the method of the paper, and '
        'fit="wasserstein" that of the astrolink package.'
    )
    why_empty = "Nothing stands out from the noise."
    parameters = (
        Parameter(
            "k_den",
            "Density neighbours",
            int,
            20,
            "Neighbours that each density is estimated from.",
            low=3,
            high=1000,
        ),
        Parameter(
            "k_link",
            "Linked neighbours",
            int,
            None,
            "Neighbours that each point is linked to. Auto follows k_den and the dimensions.",
            low=2,
            high=1000,
        ),
        Parameter(
            "adaptive",
            "Adaptive scaling",
            int,
            None,
            "Rescale every feature to unit variance. Auto leaves positions and a star table's "
            "astrometry as they are, and divides other features by their median radius.",
            choices={0: "as they are", 1: "rescaled"},
        ),
        Parameter(
            "fit",
            "Noise fit",
            str,
            "poisson",
            "What counts as noise: the clumps of random points, or a fit to the data's own groups "
            "as in the astrolink package (Wasserstein) or in the paper (likelihood).",
            choices={
                "poisson": "random points",
                "wasserstein": "Wasserstein",
                "likelihood": "likelihood",
            },
        ),
        *field_haloes.PARAMETERS,
        Parameter(
            "S",
            "Significance S",
            float,
            None,
            "The least significance of a cluster, in sigma above the noise.",
            live=True,
            slider=(0.0, 10.0),
        ),
        Parameter(
            "h_style",
            "Main bodies",
            int,
            1,
            "Whether the main body that a subcluster joins is a cluster too.",
            live=True,
            choices={0: "subclusters only", 1: "with main bodies"},
        ),
    )

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        from haloviewer.finders.astrolink.search import search

        return search(space, settings, progress)

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        check_saddles(run, saved)

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        least = as_float(run.result.attrs["S"] if thresholds["S"] is None else thresholds["S"])
        found = chosen_ranges(run, least, bool(thresholds["h_style"]))
        segments, parent = nest_ranges(found.start, found.stop, len(run.result.order))
        tested = found.significance < np.inf
        columns = {"significance": np.where(tested, found.significance, np.nan)}
        if run.result.attrs.get("grown"):  # the search has told the main bodies from the subhaloes
            columns["main_body"] = (found.kind != SUBCLUSTER) & (found.start == found.start[parent])
        return assemble(
            run,
            {**thresholds, "S": least},
            segments,
            parent,
            found.start,
            variant=found.kind,
            columns=columns,
            column_units={"significance": "sigma"},
        )

    def domain_rules(self, values: Values, box: WholeBox) -> DomainRules:
        if values["fit"] != "poisson":
            raise InputError("In domains, fit must be poisson: the others need all groups at once.")
        return field_haloes.domain_rules(values, box, {"S": 1e300})

    def doubt(self, clusters: Clusters) -> Advice | None:
        result, least = clusters.run.result, float(clusters.thresholds["S"] or 0.0)
        if misfit := result.attrs.get("misfit"):
            switch = NextStep("Judge against random points", values={"fit": "poisson", "S": None})
            return Advice(str(misfit), (switch,))
        by_chance = len(result.arrays["start"]) * 0.5 * math.erfc(least / math.sqrt(2))
        if (
            len(clusters)
            and least < as_float(result.attrs["S"])
            and by_chance > 0.1 * len(clusters)
        ):
            about = f"{by_chance:.1f}" if by_chance < 10 else f"{by_chance:,.0f}"
            text = f"At this S, noise alone would give about {about} groups."
            return Advice(text, (NextStep("Set S to auto", values={"S": None}),))
        return None

    def slider_range(self, run: Run, parameter: Parameter) -> tuple[float, float]:
        return 0.0, max(10.0, math.ceil(as_float(run.result.attrs["S"]) + 2))

    def histogram(self, run: Run) -> Histogram:
        significance = run.result.arrays["smaller_significance"]
        significance = significance[np.isfinite(significance)]  # field haloes are not tested
        if peak := run.result.attrs.get("lone_peak"):
            significance = np.append(significance, cast(LonePeak, peak)[1])
        edges = np.arange(-3.0, self.slider_range(run, self.parameters[-2])[1] + 0.3, 0.25)
        # The last bar gathers all that lie beyond it.
        counts, _ = np.histogram(np.minimum(significance, edges[-1]), edges)
        normal = np.array([0.5 * math.erf(edge / math.sqrt(2)) for edge in edges])
        label = f"significance [σ], up to {edges[-2]:g}+"
        return Histogram("S", label, edges, counts, len(significance) * np.diff(normal))


FINDER = AstroLink()
