"""The small dialogs that ask for a particle's id, a name or a colour."""

from collections.abc import Callable
from functools import partial

from PySide6.QtGui import QColor
from PySide6.QtWidgets import QColorDialog, QInputDialog, QWidget

from haloviewer.app.actions import selecting, subsets
from haloviewer.app.actions.searching import on_this_run
from haloviewer.app.state.state import State
from haloviewer.gui.dialogs.files import present


def _ask_for_text(
    window: QWidget, title: str, prompt: str, text: str, then: Callable[[str], None]
) -> None:
    dialog = QInputDialog(window)
    dialog.setWindowTitle(title)
    dialog.setLabelText(prompt)
    dialog.setTextValue(text)
    dialog.textValueSelected.connect(then)
    present(dialog)


def ask_for_id(window: QWidget, state: State) -> None:
    prompt = (
        "The particle's id:"
        if "id" in state.particles.columns
        else "These data have no ids. The row, from 0:"
    )
    _ask_for_text(window, "Go to a particle", prompt, "", partial(selecting.go_to_id, state))


def ask_for_name(window: QWidget, state: State) -> None:
    cluster = state.view.selection.ids(state.clusters)[-1]
    key = state.clusters.key_of(cluster)
    _ask_for_text(
        window,
        "Rename",
        f"A name for cluster {cluster}:",
        state.view.names.get(key, ""),
        on_this_run(state, partial(selecting.rename, state, key)),
    )


def ask_for_subset_name(window: QWidget, start: str, then: Callable[[str], None]) -> None:
    prompt = "A name for the subset, of letters, digits and _:"
    _ask_for_text(window, "Subset", prompt, start, lambda text: then("_".join(text.split())))


def ask_to_keep_selection(window: QWidget, state: State) -> None:
    keep = on_this_run(state, partial(subsets.keep_selection, state))
    ask_for_subset_name(window, subsets.suggested_name(state), keep)


def ask_for_colour(window: QWidget, state: State) -> None:
    dialog = QColorDialog(
        QColor(state.paint.cluster_colour(state.view.selection.ids(state.clusters)[-1])),
        window,
    )
    recolour = on_this_run(state, partial(selecting.recolour, state))
    dialog.colorSelected.connect(lambda colour: recolour(colour.name()))
    present(dialog)
