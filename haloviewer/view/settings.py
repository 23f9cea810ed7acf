"""How a setting of the view is declared. Saving, undo, scripts and stepping read these."""

import enum
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from haloviewer.model.parameters import Json
from haloviewer.model.run import Run
from haloviewer.view.json_values import plain_json

Value = TypeVar("Value")


class Change(enum.Flag):
    """The reason for a redraw. Showing another run has all of them except FRAME and WORK."""

    RUN = enum.auto()
    RUN_LIST = enum.auto()
    COLUMNS = enum.auto()  # an expression was named or forgotten
    THRESHOLDS = enum.auto()  # new ones were asked for; CLUSTERS follows
    CLUSTERS = enum.auto()
    SELECTION = enum.auto()
    LOOKS = enum.auto()  # names, colours, what is hidden
    HOVER = enum.auto()
    PICK = enum.auto()
    VIEWPOINT = enum.auto()  # axes, cameras and overlays
    PLOT_RANGE = enum.auto()
    THEME = enum.auto()  # light or dark; LOOKS comes with it
    UNITS = enum.auto()  # physical or the file's; VIEWPOINT and LOOKS come with it
    FRAME = enum.auto()  # the user wants the selection framed
    WORK = enum.auto()  # the user did something worth saving
    PAINT = CLUSTERS | SELECTION | LOOKS | HOVER


@dataclass(frozen=True)
class Setting:
    """All that the program needs to know about one field of `View`.

    Attributes
    ----------
    default
        A setting is saved and copied only when it differs from this.
    read, write
        From JSON, with a check of the value against the run; and to JSON.
    keys
        Its keys in a saved view, if they are not just its name. `read` then takes a mapping
        with those of them that were saved, and `write` gives one.
    redraw
        What the state announces when the value changes.
    undo
        Whether Undo restores it, after a change through `State.edit`.
    follows
        Whether it belongs to clusters or particles, and so follows them by id through a series.
        It must then be a selection, or a text for each cluster's key.
    stepped
        Whether it keeps its value on a step to another snapshot.
    carried
        Whether it keeps its value when the user goes to another run on the same particles.
    frames
        For a camera, the setting with its axes. A camera is dropped when those axes are, and
        is carried only between runs on the same rows.
    unframed
        Gives a value without the axis limits that it holds, which are carried as a camera is.
    copied
        Whether it goes into copied scripts and commands.
    columns
        Gives the columns and expressions that a value uses. These cannot be redefined meanwhile,
        and the setting returns to its default in a run that lacks one.
    """

    default: Any
    read: Callable[[Any, Run], Any]
    write: Callable[[Any], Json] = plain_json
    keys: tuple[str, ...] = ()
    redraw: Change = Change.VIEWPOINT
    undo: bool = False
    follows: bool = False
    stepped: bool = True
    carried: bool = False
    frames: str = ""
    unframed: Callable[[Any], Any] = lambda value: value
    copied: bool = True
    columns: Callable[[Any], Iterable[str]] = lambda _: ()


def setting(default: Value, read: Callable[[Any, Run], Value], **declared: Any) -> Value:
    """A field of `View`. The keywords are the other attributes of `Setting`."""
    metadata = {Setting: Setting(default, read, **declared)}
    return field(default_factory=lambda: default, metadata=metadata)
