"""Whatever the user does, a saved file reopens as the screen was, and undo leads to the start.

HALOVIEWER_TRIALS=300 tries that many sequences, and other ones each time.
"""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from haloviewer.app.actions import expressions, selecting
from haloviewer.app.actions.membership import can_measure, measure_stability
from haloviewer.app.actions.opening import Request
from haloviewer.app.actions.searching import (
    find,
    inside_selection,
    remove_run,
    switch_to,
)
from haloviewer.exploration.explored_run import ExploredRun, titles_of
from haloviewer.model import index_ranges
from haloviewer.model.subset import SCOPES, Where
from haloviewer.search.search import Search
from haloviewer.view.camera import Camera
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.json_values import subset_to_json
from haloviewer.view.view import View
from haloviewer.view.view_json import view_to_json
from tests.app.session import FOF, SNAPSHOTS, Session

UNDOABLE = list(View().values(lambda setting: setting.undo))
TRIALS = int(os.environ.get("HALOVIEWER_TRIALS", 0))
SEARCHES = [
    FOF,
    Search("fof", ("position",), {"spacing": 0.1, "b_max": 0.15, "levels": 2, "min_size": 5}),
    Search("astrolink", ("position",), {"k_den": 10, "S": 2}),
    Search("astrolink", ("position",), {"k_den": "2.5"}),
    replace(FOF, within=Where("probability > 0.5")),
    replace(FOF, within=Where("sure")),
    replace(FOF, features=("position", "probability")),
]
VALUES = [0.05, 0.12, 0.3, 0.5, 1, 2, 35, 0, -1, 1e300, float("inf"), float("nan"), "x", None]
NAMES = ["Sgr", "=1+1 ω", ""]
any_of = st.integers(0, 11)
# Most actions are waited for. The others overlap with what follows, as a quick user's do.
waiting = st.sampled_from([True, True, False])


def pick(items, number):
    return items[number % len(items)]


def described(state, cameras=True):
    """All that the user can see or reach, as plain values."""
    runs = state.explored_runs

    def one(explored):
        run, inside, against = explored.run, explored.inside, explored.compared_with(runs)
        view, options = view_to_json(explored.view), run.particles.meta.source.options
        clusters = run.finder.quick_cut(run, explored.thresholds)
        return {
            "data": run.particles.meta.source.path,
            "options": {k: v for k, v in options.items() if cameras or k != "define"},
            "title": titles_of(runs)[explored],
            "thresholds": explored.thresholds,
            "clusters": (clusters.key.tolist(), clusters.labels.tobytes()),
            "view": {name: view[name] for name in view if cameras or name in UNDOABLE},
            "against": cameras
            and (runs.index(against) if isinstance(against, ExploredRun) else against),
            "inside": inside
            and (runs.index(inside.outer), inside.thresholds, subset_to_json(inside.selection)),
            "tracking": [
                (m.field, m.value, m.keys, m.ids.tolist()) for m in explored.tracking.items
            ],
            "tested": cameras and run.membership and run.membership.stability.tolist(),
            "borrowed": {name: run.as_searched[name].tobytes() for name in run.borrowed},
            "left": explored.tracking.left_runs,
        }

    shown = cameras and runs.index(state.explored)
    return (
        [one(each) for each in runs],
        shown,
        state.series and [each.path for each in state.series.snapshots],
    )


def on_the_haloes(state):
    """The names, the selection, and what is hidden, in terms of the particles' ids."""
    clusters, view, ids = state.clusters, state.view, state.particles.ids
    names = {i: name for i, name in view.names_by_id(clusters).items() if name}
    chosen = [ids[getattr(view, name).rows(clusters)].tolist() for name in UNDOABLE[:3]]
    colours = [state.paint.cluster_colour(i) for i in view.selection.ids(clusters)]
    return names, chosen, colours


class User(RuleBasedStateMachine):
    def __init__(self, series):
        super().__init__()
        self.series, self.folder = series, tempfile.TemporaryDirectory()
        self.file = Path(self.folder.name) / "work.hvx"
        self.session, self.saved = Session(), None

    @property
    def state(self):
        return self.session.state

    def teardown(self):
        try:
            if self.state.has_data:
                self.save_and_reopen(go_on_there=False)
                self.undo_everything_and_redo_it()
        finally:
            self.session.close()
            self.folder.cleanup()

    def after(self, wait):
        if wait:
            self.session.settle()

    def opened(self):
        self.start, self.saved = described(self.state, cameras=False), None

    @initialize(whole=st.sampled_from([True, True, False]))
    def open_first(self, whole):
        self.open(whole)

    @precondition(lambda self: len(self.state.history.done) > 8)
    @rule(whole=st.booleans())
    def open(self, whole):
        self.session.open(self.series if whole else self.series / "snapshot_0.hdf5")
        self.opened()

    @precondition(lambda self: len(self.state.history.done) > 4)
    @rule(options=st.sampled_from([{}, {"fraction": 0.8}]))
    def load_again(self, options):
        self.session.settle()
        own = self.state.has_run and not self.state.run.borrowed
        search = self.state.explored.search if own else FOF
        path = Path(self.state.particles.meta.source.path)
        self.session.opener.open(Request(path, search, keep_runs=True).with_options(options))
        self.session.settle()

    @rule(search=st.sampled_from(SEARCHES), wait=waiting)
    def run(self, search, wait):
        state = self.session.settle().state
        before, old = self.session.selected_ids(), state.explored
        find(state, search, old.inside)
        self.after(wait)
        if wait and state.explored != old:
            searched = set(state.particles.ids[state.run.result.order].tolist())
            whole = not search.where and search.features == ("position",)
            assert self.session.selected_ids() == (before if whole else before & searched)

    @precondition(lambda self: can_measure(self.state))
    @rule(wait=waiting, then=st.sampled_from([None, *SEARCHES[4:]]))
    def test_stability(self, wait, then):
        measure_stability(self.state)
        self.after(wait)
        if then:
            self.run(then, wait)

    @precondition(lambda self: "probability" in self.state.particles)
    @rule(use=st.sampled_from(["colour", "axis", "name"]))
    def use_probability(self, use):
        if use == "name":
            expressions.define(self.state, {"sure": "probability > 0.5"})
        elif use == "axis":
            self.state.set_view(axes=("x", "probability"))
        else:
            self.state.set_view(colour_by=ColourBy("column", "probability"))

    @precondition(lambda self: self.state.view.selection)
    @rule(search=st.sampled_from(SEARCHES[:3]), wait=waiting)
    def drill_down(self, search, wait):
        find(self.state, search, inside_selection(self.state))
        self.after(wait)

    @precondition(lambda self: self.state.has_run)
    @rule(which=any_of, value=st.sampled_from(VALUES), wait=waiting)
    def cut(self, which, value, wait):
        before, told = self.state.explored.thresholds, len(self.session.errors)
        self.state.set_thresholds(
            **{pick(self.state.run.finder.live_parameters, which).name: value}
        )
        if len(self.session.errors) > told:
            assert self.state.explored.thresholds == before
        self.after(wait)

    @precondition(lambda self: len(self.state.clusters))
    @rule(which=any_of, add=st.booleans())
    def select(self, which, add):
        selecting.select_clusters(self.state, [which % len(self.state.clusters)], add)

    @rule(start=any_of, mode=st.sampled_from(["replace", "add", "subtract"]))
    def lasso(self, start, mode):
        count = len(self.state.run.result.order)
        chosen = index_ranges.single(count * start // 16, count * (start + 4) // 16)
        selecting.select_ranges(self.state, chosen, mode)

    @rule(scope=st.sampled_from(list(SCOPES)), root=st.booleans())
    def change_scope(self, scope, root):
        if root:
            selecting.select_root(self.state)
        selecting.set_scope(self.state, scope)

    @rule(
        do=st.sampled_from([selecting.hide, selecting.isolate, selecting.show_all, selecting.clear])
    )
    def hide_or_show(self, do):
        do(self.state)

    @precondition(lambda self: len(self.state.clusters))
    @rule(which=any_of, name=st.sampled_from(NAMES))
    def name(self, which, name):
        selecting.rename(self.state, int(pick(self.state.clusters.key, which)), name)

    @rule(colour=st.sampled_from(["#123456", "#ff0000", None]))
    def recolour(self, colour):
        selecting.recolour(self.state, colour)

    @rule(azimuth=any_of)
    def turn_the_camera(self, azimuth):
        self.state.set_view(camera=Camera((0.5,) * 3, 1.0, (0.5,) * 3, float(azimuth), 10.0))

    @precondition(lambda self: len(self.state.explored_runs) > 1)
    @rule(which=any_of, compare=st.booleans())
    def choose_a_run(self, which, compare):
        state, other = self.state, pick(self.state.explored_runs, which)
        if not compare:
            switch_to(state, other.id)
        elif other != state.explored and other.run.particles is state.particles:
            state.update(state.explored.id, against=other.id)

    @precondition(lambda self: self.session.player.snapshots)
    @rule(index=st.integers(0, SNAPSHOTS - 1), wait=waiting)
    def step(self, index, wait):
        self.session.player.go_to(index)
        self.after(wait)
        if wait and not self.session.player.outermost().run.borrowed:
            assert self.session.player.index == index, self.session.errors

    @precondition(lambda self: self.session.player.snapshots and self.state.has_run)
    @rule(path=st.lists(st.integers(0, SNAPSHOTS - 1), min_size=1, max_size=3), saved=st.booleans())
    def step_away_and_back(self, path, saved):
        if self.session.settle().state.explored.inside or not self.state.has_run:
            return
        if self.state.run.borrowed:
            return
        here, before = self.session.player.index, on_the_haloes(self.state)
        for index in path:
            self.session.step(index)
        if saved:
            self.save_and_reopen(go_on_there=True)
        names, chosen, colours = on_the_haloes(self.session.step(here).state)
        # An item that was lost may be found from another side, so there can be more than before.
        assert before[0].items() <= names.items()
        assert set(before[1][0]) <= set(chosen[0]) and set(before[1][1]) <= set(chosen[1])
        assert set(before[1][2]) <= set(chosen[2]) and set(before[2]) <= set(colours)

    @precondition(lambda self: len(self.state.explored_runs) > 1)
    @rule(undone=st.booleans())
    def forget(self, undone):
        before = described(self.session.settle().state)
        remove_run(self.state)
        if undone and len(self.state.explored_runs) < len(before[0]):
            assert described(self.session.undo().state) == before

    @rule(backwards=st.sampled_from([True, True, False]), wait=waiting)
    def undo(self, backwards, wait):
        self.state.undo(backwards)
        self.after(wait)

    @precondition(lambda self: len(self.state.history.done) > 3)
    @rule()
    def undo_everything_and_redo_it(self):
        state = self.session.settle().state
        now, steps = described(state, cameras=False), len(state.history.done)
        for _ in range(steps):
            self.session.undo()
        assert not state.history.done and described(state, cameras=False) == self.start
        for _ in range(steps):
            self.session.undo(backwards=False)
        assert described(state, cameras=False) == now

    @rule(go_on_there=st.sampled_from([False, False, True]))
    def save_and_reopen(self, go_on_there):
        self.session.settle().save(self.file)
        assert not self.session.saver.unsaved, self.session.errors
        self.saved, other = described(self.state), Session()
        try:
            other.open(self.file)
            assert not other.notices and not other.saver.unsaved
            assert described(other.state) == self.saved
            np.testing.assert_array_equal(other.state.paint.codes, self.state.paint.codes)
            if go_on_there:
                self.session, other = other, self.session
                self.start = described(self.state, cameras=False)
        finally:
            other.close()

    @invariant()
    def nothing_goes_wrong_unseen(self):
        state, session = self.state, self.session
        assert not [text for text in session.errors if "Unexpected" in text]
        assert len(set(titles_of(state.explored_runs).values())) == len(state.explored_runs)
        for explored in state.explored_runs:
            outer = explored.inside.outer if explored.inside else explored
            assert outer in state.explored_runs and outer.run.particles is explored.run.particles
        assert not any(map(state.particles.lacks, state.view.columns()))
        if state.run.where:
            passing = state.particles.passing(state.run.where)
            assert passing[state.run.result.order].all()
            assert state.explored.inside or passing.sum() == len(state.run.result.order)
        if not state.cutter.busy:
            cut = state.run.finder.quick_cut(state.run, state.explored.thresholds)
            np.testing.assert_array_equal(state.clusters.labels, cut.labels)
        if self.saved is not None and not session.saver.unsaved:
            assert described(state) == self.saved


def test_no_sequence_of_actions_loses_work(series_folder):
    chosen = settings(
        max_examples=TRIALS or 12,
        stateful_step_count=40 if TRIALS else 25,
        derandomize=not TRIALS,
        database=None,
        deadline=None,
        # Threads make a failure hard to repeat, so it is shown as it was found.
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: User(series_folder), settings=chosen)
