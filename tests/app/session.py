"""The application without its widgets: the state, and all that opens, steps and saves."""

import time
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QCoreApplication, QEvent

import haloviewer as hv
from haloviewer.app.actions.membership import measure_stability
from haloviewer.app.actions.opening import Opener, Request
from haloviewer.app.actions.saving import ExplorationSaver
from haloviewer.app.actions.searching import find
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.state.derived import Derived
from haloviewer.app.state.state import State
from haloviewer.app.state.updates import BackgroundUpdates
from haloviewer.export.gadget_file import write_gadget_file
from haloviewer.search.search import Search

FOF = Search("fof", ("position",), {"spacing": 0.1, "min_size": 10})
HALOES = {"host": 120, "merging": 60, "lost": 40, "quiet": 30}
MERGED_FROM, LOST_AT, SNAPSHOTS = 2, 1, 4


def write_small_series(folder):
    """Four haloes in noise. Only their ids connect the snapshots, and `label` tells them apart."""
    label = np.repeat([*range(len(HALOES)), -1], [*HALOES.values(), 100])
    for step in range(SNAPSHOTS):
        rng = np.random.default_rng(step)
        centres = np.array([[0.2, 0.2, 0.2], [0.7, 0.2, 0.2], [0.2, 0.7, 0.7], [0.7, 0.7, 0.5]])
        if step >= MERGED_FROM:
            centres[1] = centres[0]
        position = centres[label] + 0.02 * step + rng.normal(0, 0.005, (len(label), 3))
        loose = (label < 0) | ((label == 2) & (step == LOST_AT))
        position[loose] = rng.random((loose.sum(), 3))
        order = rng.permutation(len(label))
        particles = hv.from_arrays(
            position[order].astype("f4"), mass=1.0, ids=order + 1, label=label[order].astype("i1")
        )
        write_gadget_file(particles, folder / f"snapshot_{step}.hdf5")
    return folder


class Session:
    def __init__(self):
        self.state = state = State()
        self.opener, self.updates = Opener(state), BackgroundUpdates(state)
        self.player = SeriesPlayer(state, self.opener)
        self.saver = ExplorationSaver(state, self.opener, lambda: "")
        self.notices = []
        state.noticed.connect(self.notices.append)
        for derived in state.findChildren(Derived):
            derived._timer.setInterval(0)

    @property
    def errors(self):
        return [notice.text for notice in self.notices if notice.is_error]

    def settle(self):
        state, deadline = self.state, time.monotonic() + 300
        QCoreApplication.processEvents()
        derived = state.findChildren(Derived)
        while state.jobs.busy() or state.cutter.busy or any(each.pending for each in derived):
            assert time.monotonic() < deadline, "the work did not end"
            time.sleep(0.001)
            QCoreApplication.processEvents()
        return self

    def open(self, path, search=FOF):
        self.opener.open(Request(path, search, ask=""))
        return self.settle()

    def step(self, index):
        self.player.go_to(index)
        return self.settle()

    def undo(self, backwards=True):
        self.state.undo(backwards)
        return self.settle()

    def save(self, path):
        self.saver.save(path)
        return self.settle()

    def run(self, search=FOF, **changes):
        find(self.state, replace(search, **changes))
        return self.settle().state.explored

    def test(self):
        """Press Test stability."""
        measure_stability(self.state)
        return self.settle()

    def act(self, title):
        """Press a button of the newest notice."""
        dict(self.notices[-1].actions)[title]()
        return self.settle()

    def cluster(self, name):
        """The cluster that holds most of this halo, or -1."""
        labels = self.state.clusters.labels
        own = labels[self.state.particles["label"] == list(HALOES).index(name)]
        return int(np.bincount(own + 1).argmax()) - 1

    def key(self, name):
        return self.state.clusters.key_of(self.cluster(name))

    def selected_ids(self):
        state = self.state
        return set(state.particles.ids[state.view.selection.rows(state.clusters)].tolist())

    def close(self):
        self.state.shut_down()
        self.saver.discard_autosave()
        self.state.deleteLater()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
