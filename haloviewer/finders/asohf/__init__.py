"""ASOHF: bound haloes, subhaloes and galaxies about density peaks. See docs/methods/asohf.md."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders.asohf.layout import label_runs
from haloviewer.finders.asohf.parameters import FEWEST_BASE_CELLS, PARAMETERS
from haloviewer.finders.asohf.saved import check_structures
from haloviewer.finders.asohf.search import automatic_base_grid, search
from haloviewer.finders.asohf.structures import KINDS
from haloviewer.finders.shared.assemble import assemble
from haloviewer.finders.shared.suitability import default_clusters, heavy_particles
from haloviewer.model.domains import DomainFinder, DomainRules, WholeBox
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Values, as_int
from haloviewer.model.results import SearchResult
from haloviewer.model.run import Clusters, Run
from haloviewer.model.saved_checks import SavedValues
from haloviewer.model.segments import Segments


class Asohf(DomainFinder):
    name = "asohf"
    title = "ASOHF"
    summary = "Bound spheres about density peaks: haloes, their subhaloes and their galaxies."
    parameters = PARAMETERS
    spheres = ("r_vir", "r_jacobi")

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        result = search(space, settings, progress)
        found, notices = (
            default_clusters(self, space, settings, result, progress),
            list(result.notices),
        )
        if not len(found) and len(result.arrays["size"]):
            largest = result.arrays["size"].max()
            notices.append(f"The largest halo has only {largest} particles. Lower min_size.")
        return replace(result, notices=(*notices, *heavy_particles(found, space)))

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        check_structures(saved, len(run.result.order))

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        arrays = run.result.arrays
        kept = arrays["size"] >= as_int(thresholds["min_size"])
        labels = label_runs(kept, arrays["parent"], arrays["run_owner"], arrays["run_fallback"])
        changes = np.flatnonzero(np.diff(labels, prepend=-2))
        edges = np.append(arrays["run_start"][changes], len(run.result.order)).astype(np.int64)
        number = np.append(np.cumsum(kept) - 1, -1)

        columns = {
            name: arrays[name][kept] for name in cast(list[str], run.result.attrs["columns"])
        }
        length, mass = run.particles.unit_of("position"), run.particles.unit_of("mass")
        return assemble(
            run,
            thresholds,
            Segments(edges, edges[:-1], labels[changes]),
            number[arrays["parent"][kept]],
            arrays["anchor"][kept],
            columns={"kind": np.array(KINDS)[arrays["kind"][kept]], **columns},
            column_units={name: mass if name.startswith("m_") else length for name in columns},
        )

    def domain_rules(self, values: Values, box: WholeBox) -> DomainRules:
        side, cells = float(box.period.max()), values["base_grid"]
        if cells is None:
            types = None if values["matter"] == "all" else str(values["matter"]).split("_")
            spacing = (box.mean_mass(types) / box.cosmic_density) ** (1 / 3)
            # Without a cosmology any grid will do: the search itself says what is missing.
            known = 0 < spacing < math.inf
            cells = automatic_base_grid(side, spacing) if known else FEWEST_BASE_CELLS
        # A peak feels the particles within three cells of the coarsest level, and its neighbours'.
        return DomainRules(values | {"base_grid": cells}, 4 * side / as_int(cells), None)


FINDER = Asohf()
