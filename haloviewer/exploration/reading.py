"""A saved exploration opened again, without running any finder. A bad part costs only itself."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.base.atomic import hdf5_without_lock
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.base.version import VERSION
from haloviewer.exploration.contents import FORMAT, FORMAT_VERSION, SUFFIX, Exploration
from haloviewer.exploration.data import DataChanged, DataMissing, read_array, restore_data
from haloviewer.exploration.explored_run import ExploredRun, Inside
from haloviewer.exploration.joins import read_join
from haloviewer.exploration.manifest import Manifest, RunEntry
from haloviewer.exploration.membership import read_membership
from haloviewer.exploration.named_subsets import give_subsets, subsets_of
from haloviewer.exploration.saved_subsets import read_defined_array, read_subset
from haloviewer.exploration.tracking import NO_TRACKING, TrackedItem, Tracking, run_digest
from haloviewer.finders import get_finder
from haloviewer.model.parameters import Values, parse_values
from haloviewer.model.particles import Column, Particles
from haloviewer.model.results import SearchResult
from haloviewer.model.run import Run
from haloviewer.model.saved_checks import SavedValues
from haloviewer.search.imported import imported_finder, is_imported
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.json_values import malformed, read_selection
from haloviewer.view.view import View
from haloviewer.view.view_json import with_saved_key

if TYPE_CHECKING:
    import h5py


def is_exploration(path: str | os.PathLike[str]) -> bool:
    try:
        with hdf5_without_lock(path) as file:
            return str(file.attrs.get("format")) == FORMAT
    except (OSError, KeyError, RuntimeError, TypeError, ValueError):
        return Path(path).suffix == SUFFIX and Path(path).is_file()


def open_exploration(
    path: str | os.PathLike[str],
    progress: Progress,
    located: str | None = None,
    accept_changes: bool = False,
) -> Exploration:
    """`located` is where the user says the data are now."""
    progress.stage("Opening the exploration")
    if not os.path.isfile(path):
        raise InputError(f"There is no file {path}.")
    try:
        with hdf5_without_lock(path) as file, malformed("exploration"):
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{Path(path).name} is not a saved exploration, or is damaged.")
            if int(file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"{Path(path).name} was saved by a newer haloviewer "
                    f"({file.attrs['written_by']}); this is {VERSION}. Upgrade to open it."
                )
            reader = _Reader(file, Path(path).resolve().parent, progress)
            return reader.read(located, accept_changes)
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"{Path(path).name} cannot be read; it may be damaged or cut short ({error})."
        ) from None


@contextmanager
def _any_damage(what: str) -> Iterator[None]:
    try:
        with malformed(what):
            yield
    except (ArithmeticError, OSError, RuntimeError) as error:
        raise InputError(f"This {what} cannot be read; it may be damaged ({error}).") from None


class _Reader:
    def __init__(self, file: "h5py.File", folder: Path, progress: Progress) -> None:
        self._file, self._folder, self._progress = file, folder, progress
        self._manifest: Manifest = json.loads(read_array(file["manifest"]).tobytes())
        self._runs: dict[int, ExploredRun] = {}  # by their number in the file
        self._notices: list[str] = []
        self._errors: list[InputError] = []  # of the parts that are left out

    def read(self, located: str | None, accept_changes: bool) -> Exploration:
        manifest, runs = self._manifest, self._runs
        data = self._data(located, accept_changes)
        for number, particles in enumerate(data):
            if particles is not None and "joins" in manifest:
                self._restore_joins(number, particles)
        self._restore_subsets(data)
        self._progress.stage("Reading the runs")
        for number, entry in enumerate(manifest["runs"]):
            self._progress.advance(number / len(manifest["runs"]))
            with self._or_left_out(f"Run {number + 1}", "run"):
                if (particles := data[entry["data"]]) is not None:
                    runs[number] = self._explored_run(number, entry, particles)
        if not runs:
            raise self._errors[0] if self._errors else InputError("This exploration has no run.")
        for number, explored in runs.items():
            against = manifest["runs"][number].get("against")
            if isinstance(against, int) and against in runs:
                runs[number] = explored.changed(against=runs[against].id)
            else:
                runs[number] = explored.changed(
                    against=against if isinstance(against, str) else None
                )
        numbers, current = list(runs), manifest.get("current")
        missing = (error.name for error in self._errors if isinstance(error, DataMissing))
        return Exploration(
            list(runs.values()),
            numbers.index(current) if current in numbers else len(numbers) - 1,
            str(manifest.get("layout", "")),
            self._series(),
            tuple(self._notices),
            not self._errors,
            next(missing, ""),
        )

    @contextmanager
    def _or_left_out(self, part: str, kind: str) -> Iterator[None]:
        try:
            with _any_damage(kind):
                yield
        except DataChanged:
            raise  # for the user to decide
        except InputError as error:
            self._errors.append(error.with_traceback(None))
            self._notices.append(f"{part} is left out. {error}")

    def _data(self, located: str | None, accept_changes: bool) -> list[Particles | None]:
        """`located` stands for the first file that is missing. Others may lie beside it."""
        data: list[Particles | None] = []
        sought = None
        for number, entry in enumerate(self._manifest["data"]):
            data.append(None)
            with self._or_left_out("The work on one data file", "description of the data"):
                given = entry, self._folder, self._file[f"data/{number}"]
                try:
                    data[-1] = restore_data(*given, [], accept_changes, self._progress)
                except DataMissing as missing:
                    if not located:
                        raise
                    sought = sought or missing.name
                    place = Path(located)
                    place = place if missing.name == sought else place.with_name(missing.name)
                    data[-1] = restore_data(*given, [place], accept_changes, self._progress)
        return data

    def _restore_joins(self, number: int, particles: Particles) -> None:
        for at, entry in enumerate(self._manifest["joins"][number]):
            with self._or_left_out("A joined table", "joined table"):
                join = read_join(entry, self._file[f"data/{number}/joins/{at}"], len(particles))
                particles.set_join(join.recipe.name, join)

    def _restore_subsets(self, data: list[Particles | None]) -> None:
        for number, array in enumerate(self._manifest.get("arrays", ())):
            with self._or_left_out(f"Defined array {number + 1}", "array"):
                if (owner := data[array["data"]]) is not None:
                    read_defined_array(array, owner, self._file[f"arrays/{number}"])
        for number, entry in enumerate(self._manifest.get("subsets", ())):
            with self._or_left_out(f"Subset {number + 1}", "subset"):
                subset = read_subset(entry, data, self._file[f"subsets/{number}"])
                found = [particles for particles in data if particles is not None]
                for particles in found[:1]:
                    particles.require_free(subset.name)
                for particles in found:
                    give_subsets(particles, (*subsets_of(particles), subset))

    def _explored_run(self, number: int, entry: RunEntry, particles: Particles) -> ExploredRun:
        name, group = f"run {number + 1}", self._file[f"runs/{number}"]
        run = _run(entry, group, particles)
        run.inputs = (
            _inputs(entry, group, run) if "borrowed" in entry else self._guessed_inputs(run)
        )
        thresholds = self._thresholds(run, entry.get("thresholds", {}), name)
        view, inside, tracking = View(), None, NO_TRACKING
        with self._or_left_out(f"The stability and probabilities of {name}", "membership"):
            if membership := entry.get("membership"):
                run.membership = read_membership(membership, group, run)
        with self._or_left_out(f"The view of {name}", "view"):
            for key in entry.get("view", {}):
                with self._or_left_out(f"The setting '{key}' of {name}", "view"):
                    view = with_saved_key(view, entry["view"], key, run)
        with self._or_left_out(f"What {name} was searched inside", "selection"):
            if (saved := entry.get("inside")) and (outer := self._runs.get(saved["run"])):
                inside = Inside(
                    outer,
                    outer.run.parse_thresholds(saved["thresholds"]),
                    read_selection(saved["selection"], outer.run),
                    str(saved["title"]),
                )
        with self._or_left_out(f"The work of {name} in other snapshots", "list of haloes"):
            tracking = Tracking(
                _tracked_items(entry, group, run), tuple(entry.get("left_runs", ()))
            )
        if not run.membership and "borrowed" not in entry:
            # Format 2 let any run show what the latest test had measured.
            shown = particles.inputs_of(view.columns())
            run.inputs = {**run.inputs, **{n: shown[n] for n in shown.keys() & particles.measured}}
        if run.membership:
            run.set_membership(run.membership)
        earlier = entry.get("earlier_release", int(self._file.attrs["format_version"]) < 3)
        return ExploredRun(run, thresholds, view, inside, None, tracking, bool(earlier))

    def _guessed_inputs(self, run: Run) -> dict[str, Column]:
        """Format 2 does not say whose test a run used. Take the one that gives its rows."""
        particles, texts = run.particles, [*run.features, run.where]
        inputs = particles.inputs_of(texts)
        if not run.where or particles.measured.isdisjoint(inputs):
            return inputs
        for other in (each.run for each in self._runs.values() if each.run.particles is particles):
            if other.membership:
                other.set_membership(other.membership)  # the latest test is the last to be tried
                with suppress(InputError):
                    if np.array_equal(particles.passing(run.where), run.sorted_index >= 0):
                        inputs = particles.inputs_of(texts)
        return inputs

    def _thresholds(self, run: Run, saved: Values, name: str) -> Values:
        """The first release also saved values that it had refused."""
        with suppress(InputError), _any_damage("run"):
            return _accepted(run, saved)
        thresholds = _accepted(run, run.reachable_defaults())
        for parameter, value in saved.items() if isinstance(saved, dict) else ():
            try:
                with _any_damage("threshold"):
                    thresholds = _accepted(run, {**thresholds, parameter: value})
            except InputError:
                self._notices.append(
                    f"The saved {parameter} = {value} of {name} cannot be used, "
                    "so it is back at its default."
                )
        return thresholds

    def _series(self) -> Path | None:
        """The folder that was saved, as long as a snapshot that was found lies in it."""
        sources = (explored.run.particles.meta.source for explored in self._runs.values())
        files = [Path(source.path) for source in sources if source]
        with self._or_left_out("The series", "series"):
            if files and (entry := self._manifest.get("series")):
                saved = self._folder / entry["path"], entry["absolute_path"]
                folders = (Path(os.path.normpath(folder)) for folder in saved)
                holding = (each for each in folders if any(each in file.parents for file in files))
                return next(holding, files[0].parent)
        return None


def _accepted(run: Run, given: Values) -> Values:
    thresholds = run.parse_thresholds(given)
    run.finder.quick_cut(run, thresholds)
    return thresholds


def _tracked_items(entry: RunEntry, group: "h5py.Group", run: Run) -> tuple[TrackedItem, ...]:
    if not entry.get("marks"):
        return ()
    saved = SavedValues({"marks": read_array(group["marks"])}, {})
    items, rest = [], saved.array("marks", np.int64)
    lengths = [length or 0 for item in entry["marks"] for length in (item["ids"], item["ranges"])]
    saved.require(min(lengths) >= 0 and sum(lengths) == len(rest), "marks", "has the wrong length")
    for item in entry["marks"]:
        ids, rest = rest[: item["ids"]], rest[item["ids"] :]
        ranges = None
        if item["ranges"] is not None:
            ranges, rest = rest[: item["ranges"]], rest[item["ranges"] :]
        keys = {str(digest): int(key) for digest, key in item["keys"].items()}
        if ranges is not None:
            # They may belong to the run of another snapshot, whose size is not known here.
            count = len(run.result.order) if run_digest(run) in keys else 2**31
            ascending = (np.diff(ranges, prepend=0, append=count) >= 0).all()
            saved.require(ascending and len(ranges) % 2 == 0, "marks", "holds a wrong selection")
        items.append(TrackedItem(str(item["field"]), str(item["value"]), ids, keys, ranges))
    return tuple(items)


def _run(entry: RunEntry, group: "h5py.Group", particles: Particles) -> Run:
    if not entry["method"]:
        return unsearched_run(particles)
    finder = (imported_finder if is_imported(entry["method"]) else get_finder)(entry["method"])
    order, height = read_array(group["order"]), read_array(group["height"])
    arrays = {name: read_array(group[f"arrays/{name}"]) for name in entry["arrays"]}
    result = SearchResult(
        order,
        height,
        str(entry["height_label"]),
        arrays,
        dict(entry["facts"]),
        tuple(map(str, entry.get("notices", ()))),
    )
    settings = parse_values(finder.slow_parameters, entry["settings"])
    features, defaults = tuple(map(str, entry["features"])), dict(entry["defaults"])
    run = Run(particles, finder, features, settings, result, defaults)
    run.check_saved()
    return run


def _inputs(entry: RunEntry, group: "h5py.Group", run: Run) -> dict[str, Column]:
    texts, borrowed = [*run.features, run.where], {}
    for at, name in enumerate(entry.get("borrowed", ())):
        values = read_array(group[f"borrowed/{at}"])
        fits = values.shape[:1] == (len(run.particles),) and values.dtype.kind in "biufU"
        SavedValues({}, {}).require(fits, "borrowed", "does not fit the particles")
        borrowed[str(name)] = Column(values)
    if not borrowed:
        return run.particles.inputs_of(texts)
    searched = run.particles.with_columns(borrowed)
    named = {n: text for n, text in searched.all_definitions.items() if n not in borrowed}
    searched.set_definitions(named)  # some may have been waiting for these columns
    return searched.inputs_of(texts) | borrowed
