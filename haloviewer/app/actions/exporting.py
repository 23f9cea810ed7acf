"""Exports of what is on screen, made in the background."""

import secrets
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from haloviewer.app.actions.saving import input_files, own_folder
from haloviewer.app.state.jobs import WRITE
from haloviewer.app.state.state import Notice, State
from haloviewer.base.atomic import replacing
from haloviewer.base.errors import InputError, describe_failure
from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.script import EARLIER_RELEASE, as_command, as_python
from haloviewer.export.catalogue import (
    catalogue_of,
    check_catalogue_path,
    in_units,
    write_catalogue,
)
from haloviewer.export.catalogue.files import refuse_overwriting, unrelated_members_file
from haloviewer.export.figure import Figure
from haloviewer.export.member_table import (
    MemberColumn,
    check_table_path,
    gather,
    units_of,
    write_table,
)
from haloviewer.export.snapshot import write_snapshot
from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters
from haloviewer.model.subset import InClusters, Subset
from haloviewer.plots.context import PlotContext, context_of
from haloviewer.render.axes.wording import worded

_Writing = Callable[[Progress], list[Path]]
FigureSource = Callable[[Progress], PlotContext]


class _InTheWay(InputError):
    """An export would replace a file that the user did not name."""


def on_screen(state: State) -> FigureSource:
    """What is on screen now, with its clusters finished if they are provisional."""
    explored = state.explored
    against = state.against if explored.view.colour_by.kind == "comparison" else None

    def context(progress: Progress) -> PlotContext:
        other = against.finished_cut(progress) if isinstance(against, ExploredRun) else against
        return context_of(explored.finished_cut(progress), explored.view, other, progress)

    return context


def export_figure(state: State, source: FigureSource, path: Path, figure: Figure) -> None:
    def work(progress: Progress) -> list[Path]:
        figure.save(path, source(progress), progress)
        return [path]

    write_in_background(state, path, work)


def export_catalogue(state: State, path: Path, selected_only: bool, units: str = "file") -> None:
    explored, inputs = state.explored, input_files(state)
    notes: list[str] = []

    def work(progress: Progress, agreed: bool = False) -> list[Path]:
        check_catalogue_path(path, inputs)
        if not agreed and (other := unrelated_members_file(path)):
            raise _InTheWay(f"Its members would replace {other.name}, which is there already.")
        clusters, selection = explored.finished_cut(progress), explored.view.selection
        ids = None
        if selected_only:
            mostly_fixed = 2 * selection.fixed_counts(clusters) > clusters.n
            ids = np.flatnonzero(selection.cluster_mask(clusters) | mostly_fixed)
            if not len(ids):
                raise InputError(
                    "The selection holds no cluster, nor most of one. Export its particles instead."
                )
        catalogue = catalogue_of(
            clusters, ids, explored.view.names_by_id(clusters), progress=progress
        )
        catalogue, notes[:] = in_units(catalogue, units)
        if ids is not None:
            notes.extend(_differences(clusters, ids, selection))
        return write_catalogue(catalogue, path, progress)

    write_in_background(state, path, work, partial(work, agreed=True), notes)


def _differences(clusters: Clusters, ids: np.ndarray, selection: Subset) -> list[str]:
    """How the clusters that are written differ from the particles that are selected."""
    written = InClusters(tuple(clusters.key[ids].tolist()))
    added = index_ranges.size((written & ~selection).ranges(clusters))
    left_out = index_ranges.size((selection & ~written).ranges(clusters))
    parts = [f"includes {added:,} particles that are not selected"] * bool(added)
    parts += [f"leaves out {left_out:,} selected particles"] * bool(left_out)
    text = (
        f"A catalogue holds whole clusters, so it {' and '.join(parts)}. "
        "For exactly the selection, use Export selected particles or the table of members."
    )
    return [worded(text, clusters.run.particles)] if parts else []


def export_particles(state: State, path: Path) -> None:
    explored = state.explored

    def work(progress: Progress) -> list[Path]:
        rows = explored.view.selection.rows(explored.finished_cut(progress))
        write_snapshot(explored.run.particles, rows, path, progress)
        return [path]

    write_in_background(state, path, work)


def export_rows(
    state: State, columns: Mapping[str, MemberColumn], rows: np.ndarray, path: Path
) -> None:
    def work(progress: Progress) -> list[Path]:
        check_table_path(path)
        write_table(gather(columns, rows, progress), units_of(columns), path, progress)
        return [path]

    write_in_background(state, path, work)


def copy_script(state: State, python: bool, done: Callable[[str], None]) -> None:
    explored, folder, dark = state.explored, own_folder("views"), state.theme.dark
    runs = state.explored_runs

    def spill(text: str) -> str:
        folder.mkdir(parents=True, exist_ok=True)
        path = folder / f"{secrets.token_hex(6)}.json"
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
        return str(path)

    def work(progress: Progress) -> str:
        if python:
            return as_python(explored, progress, dark, runs)
        return as_command(explored, spill, dark, runs)

    def copied(text: str) -> None:
        done(text)
        if not explored.repeatable:
            state.tell(EARLIER_RELEASE)

    state.jobs.start("copy", work, copied)


def stop_writing(state: State) -> None:
    if paths := state.jobs.writing:
        state.tell(f"Stopped writing {' and '.join(Path(path).name for path in paths)}.")
        state.jobs.cancel(*(WRITE + path for path in paths))


def write_in_background(
    state: State,
    path: Path,
    work: _Writing,
    if_agreed: _Writing | None = None,
    notes: Sequence[str] = (),
) -> None:
    """`notes` are added to the message at the end, so `work` may still fill them in."""
    inputs = input_files(state)

    def guarded(progress: Progress) -> list[Path]:
        progress.stage(f"Exporting {path.name}")
        refuse_overwriting([path], inputs)
        return work(progress)

    def done(paths: list[Path]) -> None:
        wrote = f"Wrote {' and '.join(each.name for each in paths)} in {path.parent}."
        state.tell(" ".join([wrote, *notes]))

    def failed(error: Exception) -> None:
        text = f"{path.name} was not exported. {describe_failure(error)}"
        if isinstance(error, _InTheWay) and if_agreed is not None:
            offer = (
                "Replace it",
                partial(write_in_background, state, path, if_agreed, None, notes),
            )
            state.noticed.emit(Notice(text, True, (offer,), lasting=True))
        else:
            state.noticed.emit(Notice(text, True, lasting=True))

    state.jobs.start(WRITE + str(path), guarded, done, failed)
