"""The present run against another run, or against a column of labels."""

import math

import numpy as np
from PySide6.QtWidgets import QCheckBox, QWidget

from haloviewer.analysis.compare.comparison import score_curve
from haloviewer.app.actions import selecting, subsets
from haloviewer.app.state.derived import Derived, Plan
from haloviewer.app.state.state import Change, State
from haloviewer.app.state.updates import Compared
from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import ExploredRun, titles_of
from haloviewer.gui.plots.plot_panel import PlotPanel
from haloviewer.gui.plots.plotting import rounded
from haloviewer.gui.widgets.widgets import Combo, VerticalScroller, button, column, label, row
from haloviewer.model.parameters import Parameter
from haloviewer.plots.score import Scores
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.plot import Plot

_CURVE_POINTS = 41
_LABEL_WORDS = ("label", "grp", "group", "truth", "class", "member", "cluster", "halo", "type")


class ComparePanel(QWidget):
    def __init__(self, state: State, comparison: Derived[Compared]) -> None:
        super().__init__()
        self._state, self._comparison, self._active = state, comparison, False
        self.against = Combo("Another run on these particles, or a column of true labels", 14)
        self.colour = QCheckBox("Colour by agreement")
        self.colour.setToolTip(
            "Only A, only B or both; of the selected cluster and its match, if there is one."
        )
        self.keep = button(
            "Keep the three sets",
            "Make the subsets in_both, only_ours and only_theirs: of the selected cluster and its "
            "match, or else of all clusters",
            self._keep_sets,
        )
        self.verdict = label(wrap=True)
        self.scores = Derived(state, "scores", self._plan_scores, delay=200, quiet=False)
        self.curve = PlotPanel(state, Plot("score", "score", "clusters"), self.scores)
        self.curve.setToolTip("Click to set the threshold.")
        side = QWidget()
        side.setLayout(
            column(
                row(label("Against", "note"), self.against, stretch=1),
                self.colour,
                self.verdict,
                row(self.keep, None),
                None,
                margin=7,
            )
        )
        scroller = VerticalScroller(side)
        scroller.setFixedWidth(260)
        self.setLayout(row(scroller, self.curve, stretch=1))
        self.against.chosen.connect(lambda other: state.update(state.explored.id, against=other))
        self.colour.clicked.connect(
            lambda on: state.set_view(colour_by=ColourBy("comparison" if on else "cluster"))
        )
        self.curve.chart_view.clicked.connect(self._set_threshold)
        comparison.ready.connect(self._show_verdict)
        state.changed.connect(self._on_change)

    def set_active(self, active: bool) -> None:
        self._active = active
        self.scores.refresh()
        self.curve.set_active(active)

    def _parameter(self) -> Parameter | None:
        return next((p for p in self._state.run.finder.live_parameters if p.choices is None), None)

    def _on_change(self, reasons: Change) -> None:
        state = self._state
        if reasons & (Change.RUN_LIST | Change.COLUMNS):
            runs = {
                explored.id: f"run {number}. {title}"
                for number, (explored, title) in enumerate(
                    titles_of(state.explored_runs).items(), 1
                )
                if explored != state.explored
                and explored.run.particles is state.particles
                and explored.run.kind != "unsearched"
            }
            names = [
                name
                for name, each in state.particles.columns.items()
                if not each.components and name not in ("id", "mass")
            ]
            names.sort(key=lambda name: not any(word in name.lower() for word in _LABEL_WORDS))
            names.sort(
                key=lambda name: name not in (*state.particles.given, *state.particles.joins)
            )
            self.against.offer(
                [(None, "nothing"), *runs.items(), *((name, f"column {name}") for name in names)],
                state.explored.against,
            )
        if reasons & Change.LOOKS:
            self.colour.setEnabled(state.explored.against is not None)
            self.colour.setChecked(state.view.colour_by.kind == "comparison")
        if reasons & (Change.SELECTION | Change.LOOKS):
            self._show_verdict()

    def _keep_sets(self) -> None:
        if self._comparison.value is not None:
            subsets.keep_compared(self._state, self._comparison.value[0])

    def _show_verdict(self) -> None:
        state = self._state
        self.keep.setEnabled(self._comparison.value is not None)
        if self._comparison.value is None:
            self.verdict.setText(self._comparison.why_empty("Comparing…"))
            return
        found = self._comparison.value[0]
        spheres = found.spheres
        good = np.count_nonzero(found.other_jaccard >= 0.5 if spheres is None else found.match >= 0)
        rule = "at Jaccard ≥ 0.5" if spheres is None else "by position and mass"
        score = "undefined" if math.isnan(found.nrami) else f"{found.nrami:.3f}"
        lines = [
            f"NRAMI {score}",
            f"{good:,} of {len(found.other_jaccard):,} matched {rule}",
        ]
        if (one := selecting.only_cluster(state)) is not None:
            name = state.view.name_of(state.clusters, one)
            scores = ", ".join(
                f"{score} {getattr(found, score.lower())[one]:.2f}"
                for score in ("Jaccard", "recovery", "purity")
            )
            if spheres is not None:
                offset, ratio = spheres.offset[one], spheres.mass_ratio[one]
                scores = f"{offset:.2f} radii away, mass ratio {ratio:.2f}"
            lines.append(
                f"{name} has no match"
                if found.match[one] < 0
                else f"{name} matches {found.match_name(one)}: {scores}"
            )
        self.verdict.setText("\n".join(lines))

    def _plan_scores(self) -> Plan[Scores]:
        explored, parameter = self._state.explored, self._parameter()
        run, against = explored.run, self._state.against
        if not self._active or against is None or parameter is None:
            return None
        others = {
            name: value for name, value in explored.thresholds.items() if name != parameter.name
        }
        values = (np.geomspace if parameter.log else np.linspace)(
            *run.finder.slider_range(run, parameter), _CURVE_POINTS
        )
        values = np.unique(np.rint(values)) if parameter.kind is int else values

        def work(progress: Progress) -> Scores:
            truth = against.finished_cut(progress) if isinstance(against, ExploredRun) else against
            nrami = score_curve(run, truth, parameter.name, values, others, progress)
            return Scores(parameter, values, nrami)

        return (run, against, others, run.particles.revision), work

    def _set_threshold(self, x: float, _: float) -> None:
        if (parameter := self._parameter()) is not None:
            low, high = self._state.run.finder.slider_range(self._state.run, parameter)
            value = min(max(round(x) if parameter.kind is int else rounded(x), low), high)
            self._state.set_thresholds(**{parameter.name: value})
