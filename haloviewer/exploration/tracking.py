"""What the user has named, coloured or selected in a series, apart from any one snapshot."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from haloviewer.model.run import Run
from haloviewer.view.settings import Change
from haloviewer.view.view import SETTINGS, View
from haloviewer.view.view_json import view_to_json

_FOLLOWING = View().values(lambda setting: setting.follows)
TEXT_FIELDS = tuple(name for name, value in _FOLLOWING.items() if isinstance(value, Mapping))
SELECTION_FIELDS = tuple(name for name in _FOLLOWING if name not in TEXT_FIELDS)


@dataclass(frozen=True, eq=False)
class TrackedItem:
    """One halo's entry in a field of the view or, with `ranges`, a selection's fixed particles."""

    field: str
    value: str  # the name or the colour
    ids: np.ndarray  # of its particles when last seen; empty if the data have none
    keys: Mapping[str, int]  # the halo's key in each run that it was found in, by `run_digest`
    ranges: np.ndarray | None = None  # sorted indices in the one run of `keys`


@dataclass(frozen=True, eq=False)
class Tracking:
    """As they were on arriving at a snapshot; its view has what the user changed since."""

    items: tuple[TrackedItem, ...] = ()
    # The `work_digest` of runs that stayed listed. All their work is among the items.
    left_runs: tuple[str, ...] = ()


NO_TRACKING = Tracking()


class _Digest(str):
    pass


def run_digest(run: Run) -> str:
    """The same for a search that is repeated, as long as its keys mean the same."""

    def digest() -> _Digest:
        total = hashlib.sha256(np.ascontiguousarray(run.result.order, "<i4").data)
        total.update(np.ascontiguousarray(run.result.height, "<f4").data)
        return _Digest(total.hexdigest()[:16])

    return str(run.cached(_Digest, digest))


def work_digest(run: Run, view: View, tracking: Tracking) -> str:
    """Changes when the user names, colours, hides or isolates anything in the run."""
    seen = view_to_json(view)
    names = (*TEXT_FIELDS, *SELECTION_FIELDS)
    work = [seen.get(name) for name in names if Change.WORK in SETTINGS[name].redraw]
    held = [(item.field, item.value, dict(item.keys)) for item in tracking.items]
    text = json.dumps([run_digest(run), work, held], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]
