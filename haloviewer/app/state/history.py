"""Undo and redo of thresholds, selections, names, colours, and the list of runs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import ExploredRun, RunId
from haloviewer.exploration.named_subsets import Subsets
from haloviewer.model.parameters import Values
from haloviewer.model.run import Clusters

_MOST_STEPS = 200
# Beyond this, the oldest steps give way: a run is often forgotten to free its memory.
_MOST_BYTES = 500_000_000
_BYTES_A_PARTICLE = 40

# Loads and searches a snapshot again, and cuts it at the given thresholds.
Reload = Callable[[Values, Progress], Clusters]


def undoable_state(explored: ExploredRun) -> dict[str, Any]:
    return {
        "thresholds": explored.thresholds,
        "tracking": explored.tracking,
        **explored.view.values(lambda setting: setting.undo),
    }


@dataclass(frozen=True)
class RunList:
    # For each run, its comparison, which comes back when the other run does.
    runs: Mapping[RunId, Mapping[str, Any]]
    shown: RunId

    @classmethod
    def of(cls, runs: Iterable[ExploredRun], shown: ExploredRun) -> "RunList":
        return cls({each.id: _comparison_of(each) for each in runs}, shown.id)


def _comparison_of(explored: ExploredRun) -> dict[str, Any]:
    colour_by = explored.view.colour_by
    colour = {"colour_by": colour_by} if colour_by.kind == "comparison" else {}
    return {"against": explored.against, **colour}


@dataclass(eq=False)
class UndoStep:
    title: str
    run_id: RunId
    before: dict[str, Any]
    after: dict[str, Any]
    lists: tuple[RunList, RunList] | None = None  # before and after, if the step changes the list
    # The snapshots of a step through time, which are not kept in memory for undo's sake.
    reloads: Mapping[RunId, Reload] = field(default_factory=dict)
    subsets: tuple[Subsets, Subsets] | None = None  # before and after, if the step changes them

    def runs(self) -> set[RunId]:
        return {self.run_id, *(run for each in self.lists or () for run in each.runs)}


class History:
    def __init__(self) -> None:
        self.done: list[UndoStep] = []
        self.undone: list[UndoStep] = []
        self._in_gesture = False
        self._open_step: UndoStep | None = None

    def continue_gesture(self) -> None:
        """From the first call until `end_gesture`, all edits are one step."""
        self._in_gesture = True

    def end_gesture(self) -> None:
        self._in_gesture, self._open_step = False, None

    def record(self, title: str, old: ExploredRun, new: ExploredRun) -> None:
        before, after = undoable_state(old), undoable_state(new)
        if after == before:
            return
        if self._open_step is not None and self._open_step.run_id == new.id:
            self._open_step.after = after
            return
        self.add(UndoStep(title, new.id, before, after))
        self._open_step = self.done[-1] if self._in_gesture else None

    def add(self, step: UndoStep) -> None:
        self.done, self.undone = [*self.done[1 - _MOST_STEPS :], step], []
        self._open_step = None

    def next_step(self, backwards: bool) -> UndoStep | None:
        steps = self.done if backwards else self.undone
        return steps[-1] if steps else None

    def move(self, backwards: bool) -> None:
        """Take note that the `next_step` has been undone or redone."""
        source, target = (self.done, self.undone) if backwards else (self.undone, self.done)
        self._open_step = None
        target.append(source.pop())

    def withdraw(self, refused: Values, accepted: Values) -> None:
        """Neither undo nor redo may lead back to thresholds at which the cut failed."""
        self._open_step = None
        for steps in (self.done, self.undone):
            for values in (each for step in steps for each in (step.before, step.after)):
                if values["thresholds"] is refused:
                    values["thresholds"] = accepted
            steps[:] = [s for s in steps if s.lists or s.subsets or s.before != s.after]

    def runs(self) -> set[RunId]:
        return {run for step in self.done + self.undone for run in step.runs()}

    def limit_memory(self, runs: Mapping[RunId, ExploredRun], listed: list[RunId]) -> None:
        """Drop the oldest steps that hold too much beyond the `listed` runs. The newest stays."""
        seen, particles = set(listed), {runs[each].run.particles for each in listed}
        size = 0
        for number, step in reversed(list(enumerate(self.done))):
            for explored in (runs[each] for each in step.runs() - seen):
                result, own = explored.run.result, explored.run.particles
                arrays = [result.order, result.height, *result.arrays.values()]
                size += sum(
                    each.nbytes for each in arrays + [m.ids for m in explored.tracking.items]
                )
                size += 0 if own in particles else _BYTES_A_PARTICLE * len(own)
                seen.add(explored.id)
                particles.add(own)
            if size > _MOST_BYTES:
                del self.done[: min(number + 1, len(self.done) - 1)]
                return

    def clear(self) -> None:
        self.done, self.undone, self._open_step = [], [], None
