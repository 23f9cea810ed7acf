"""Another finder's catalogue in the shape of a run, so that all else can treat it as one."""

from collections.abc import Mapping
from functools import cache
from typing import cast

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.finders.shared.assemble import assemble, nest_ranges
from haloviewer.finders.shared.bound_only import with_bound_only
from haloviewer.model.features import FeatureSpace
from haloviewer.model.parameters import Parameter, Value, Values, as_int
from haloviewer.model.results import Advice, SearchResult
from haloviewer.model.run import Clusters, Finder, Run
from haloviewer.model.saved_checks import SavedValues

_PREFIX = "imported "


class _PathParameter(Parameter):
    def parse(self, value: object) -> Value:
        return None if value is None else str(value)


class _Imported(Finder):
    summary = "The haloes of a catalogue that another program made."
    kind = "imported"
    spheres = ("radius",)
    parameters = (
        _PathParameter("file", "from", str, None, "By default, the one beside the snapshot."),
        Parameter(
            "min_size", "Minimum size", int, 1, "The fewest loaded particles in a halo.",
            live=True, low=1, high=2**31, slider=(1, 1000), log=True),
    )  # fmt: skip

    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        raise InputError(f"{self.title} is not run here. Import its catalogue.")

    def check_saved(self, run: Run, saved: SavedValues) -> None:
        haloes = len(saved.ordered_ranges(np.int64, len(run.result.order))[0])
        saved.array("level", np.int64, haloes, 0, 255)
        for name in saved.texts("columns"):
            saved.array(name, np.generic if name == "catalogue_id" else np.number, haloes, nan=True)
        if kinds := saved.texts("kinds"):
            saved.array("kind", np.integer, haloes, 0, len(kinds) - 1)
        saved.require("file" in saved.attrs, "file", "is missing")
        if "sphere_mass_scale" in saved.attrs:
            saved.number("sphere_mass_scale", low=1e-300)

    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        arrays = run.result.arrays
        kept = arrays["stop"] - arrays["start"] >= as_int(thresholds["min_size"])
        ranges = arrays["start"][kept], arrays["stop"][kept], len(run.result.order)
        columns = {
            name: arrays[name][kept] for name in cast(list[str], run.result.attrs["columns"])
        }
        if kinds := run.result.attrs["kinds"]:
            columns = {"kind": np.array(kinds)[arrays["kind"][kept]], **columns}
        length = run.particles.unit_of("position")
        mass = run.particles.unit_of("mass") if "mass" in run.particles.columns else ""
        if "kind" in columns:
            columns["main_body"] = columns["kind"] == "central"
        return assemble(
            run,
            thresholds,
            *nest_ranges(*ranges),
            arrays["anchor"][kept],
            variant=arrays["level"][kept],
            columns=columns,
            column_units={"radius": length, "catalogue_mass": mass},
        )

    def doubt(self, clusters: Clusters) -> Advice | None:
        if len(clusters):
            return None
        return Advice("No halo of this catalogue has so many loaded particles. Lower min_size.")


def imported_method(code: str) -> str:
    """The name, in saved files, of the catalogues of a program such as "SUBFIND"."""
    return _PREFIX + code


def is_imported(method: str) -> bool:
    return method.startswith(_PREFIX)


@cache
def imported_finder(method: str) -> Finder:
    class Imported(_Imported):
        name, title = method, method.removeprefix(_PREFIX)

    return with_bound_only(Imported())


def split_values(method: str, given: Mapping[str, object]) -> tuple[Values, Values]:
    """The settings, and those thresholds that are given."""
    parameters = imported_finder(method).parameters
    values = {p.name: p.parse(given[p.name]) for p in parameters if p.name in given}
    return {"file": values.pop("file", None)}, values
