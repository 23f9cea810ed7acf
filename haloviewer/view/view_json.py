"""A view as JSON: in saved explorations, and in copied scripts and commands."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from haloviewer.base.errors import unknown_name
from haloviewer.model.parameters import Json
from haloviewer.model.run import Run
from haloviewer.view.json_values import malformed
from haloviewer.view.view import SETTINGS, View

_NAME_OF_KEY = {key: name for name, each in SETTINGS.items() for key in each.keys or (name,)}


def view_to_json(view: View) -> dict[str, Json]:
    """Only the settings that differ from their defaults."""
    written: dict[str, Any] = {}
    for name, each in SETTINGS.items():
        if (value := getattr(view, name)) != each.default:
            saved: Any = each.write(value)
            written.update(saved if each.keys else {name: saved})
    return written


def view_from_json(given: Mapping[str, Any], run: Run) -> View:
    view = View()
    with malformed("view"):
        # In the order of their declaration, after any that are unknown.
        for key in [*(given.keys() - _NAME_OF_KEY.keys()), *_NAME_OF_KEY]:
            if key in given and key not in ("against", "membership"):
                view = with_saved_key(view, given, key, run)
    return view


def with_saved_key(view: View, given: Mapping[str, Any], key: str, run: Run) -> View:
    """The view with one key of `given` read into it."""
    if key not in _NAME_OF_KEY:
        raise unknown_name("view setting", key, _NAME_OF_KEY)
    name = _NAME_OF_KEY[key]
    setting, saved = SETTINGS[name], given[key]
    if setting.keys:
        # A later key refines the earlier ones, so those are read with it.
        wanted = setting.keys[: setting.keys.index(key) + 1]
        saved = {each: given[each] for each in wanted if each in given}
    with malformed("view"):
        return replace(view, **{name: setting.read(saved, run)})
