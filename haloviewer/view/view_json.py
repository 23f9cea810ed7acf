"""A view as JSON: in saved explorations, and in copied scripts and commands."""

from collections.abc import Mapping
from typing import Any

from haloviewer.base.errors import unknown_name
from haloviewer.model.parameters import Json
from haloviewer.model.run import Run
from haloviewer.view.json_values import malformed
from haloviewer.view.view import SETTINGS, View


def view_to_json(view: View) -> dict[str, Json]:
    """Only the settings that differ from their defaults."""
    values = ((name, each, getattr(view, name)) for name, each in SETTINGS.items())
    return {name: each.write(value) for name, each, value in values if value != each.default}


def view_from_json(given: Mapping[str, Any], run: Run) -> View:
    with malformed("view"):
        for name in given:
            if name not in SETTINGS and name not in ("against", "membership"):
                raise unknown_name("view setting", name, SETTINGS)
        return View(**{n: each.read(given[n], run) for n, each in SETTINGS.items() if n in given})
