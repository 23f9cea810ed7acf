"""What is on screen, as a Python script or as a command that makes it again."""

import json
import keyword
import math
import os
import re
import shlex
import textwrap
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.exploration.explored_run import (
    ExploredRun,
    Inside,
    can_be_scripted,
    chosen_values,
    inside_recipe,
    outer_of,
    packed_rows,
    recipe_of,
    repeatable_filter,
    uses_borrowed,
)
from haloviewer.exploration.membership import membership_recipe
from haloviewer.expressions.syntax import joined_list
from haloviewer.model.parameters import Json
from haloviewer.readers.files.options import as_flags
from haloviewer.view.view import View
from haloviewer.view.view_json import view_to_json

# Shells refuse longer arguments; Windows is the strictest.
_LONGEST_ARGUMENT = 6000
EARLIER_RELEASE = (
    "This work was saved by an earlier release, whose reading and searching cannot be repeated "
    "exactly, so the clusters may differ. hv.load_exploration gives the saved ones."
)


def as_python(
    explored: ExploredRun, progress: Progress, dark: bool = True, runs: Sequence[ExploredRun] = ()
) -> str:
    """`runs` are the other runs of the exploration, to which this one may refer."""
    source = explored.run.particles.meta.source
    imports, body = ["import haloviewer as hv"], []
    if source is None:
        body.append("# p holds the particles that were given to hv.show.")
        named = explored.run.particles.definitions
        body += [f"p.define({_literal(name)}, {_literal(text)})" for name, text in named.items()]
    else:
        body.append(f"p = hv.load({_arguments([_literal(source.path)], source.options)})")
    if not explored.repeatable:
        body += [f"# {line}" for line in textwrap.wrap(EARLIER_RELEASE, 90)]
    run, seen = explored.run, explored.view
    lender = _lender(explored, runs)
    if lender and uses_borrowed(run, *run.features, *seen.columns()):
        body += _search_code(lender, imports, progress)
    elif uses_borrowed(run, *run.features):
        raise InputError(
            f"A script cannot repeat this search of {', '.join(run.borrowed)}, since what made "
            "those values is gone. Save the exploration, or export the clusters."
        )
    body += _search_code(explored, imports, progress)
    # In a script, the columns of the latest test always have the plain names.
    for plain, own in run.particles.run_columns.items():
        if plain in run.borrowed and own in run.particles.columns_in(seen.columns()):
            body.append(f"p.define({_literal(own)}, {_literal(plain)})")
    if (run.membership or not lender) and uses_borrowed(run, *seen.columns()):
        body.append("# The view leaves out another run's columns, which this script cannot make.")
        explored = explored.changed(view=seen.without_columns(partial(uses_borrowed, run)))
    view = [f"    {_literal(k)}: {_literal(v)}," for k, v in _view_json(explored, runs).items()]
    body += ["view = {", *view, "}"] if view else ["view = {}"]
    theme = "" if dark else ', theme="light"'
    body.append(f'hv.save_figure(c, "figure.pdf", view=view{theme})')
    body.append('hv.save_catalogue(c, "clusters.csv", view=view)')
    return "\n".join([*sorted(set(imports)), "", *body, ""])


def _lender(explored: ExploredRun, runs: Sequence[ExploredRun]) -> ExploredRun | None:
    """The run whose test gave this one its borrowed columns, if a script can repeat that."""
    run = explored.run
    for other in runs if run.borrowed else ():
        if other.run.membership and other.run is not run and can_be_scripted(other.run):
            measured = other.run.as_searched.with_columns(other.run.membership.columns())
            if all(
                name in measured
                and np.array_equal(measured[name], run.as_searched[name], equal_nan=True)
                for name in run.borrowed
            ):
                return other
    return None


def _search_code(explored: ExploredRun, imports: list[str], progress: Progress) -> list[str]:
    """The lines that make `run`, its clusters `c`, and its test `m` if it has one."""
    body, rows = [], ""
    lineage = [each for each in explored.lineage()[:-1] if can_be_scripted(each.run)] + [explored]
    while len(lineage) > 1 and any(isinstance(outer_of(each), str) for each in lineage[1:]):
        del lineage[0]  # a later run is given its rows outright
    if isinstance(packed := outer_of(lineage[0]), str):
        body += _unpacking_code(packed, imports)
        rows = "rows=rows"
    for step, inner in zip(lineage, [*(each.inside for each in lineage[1:]), None], strict=True):
        run = step.run
        values = chosen_values(run, inner.thresholds if inner else step.thresholds)
        slow = {name: value for name, value in values.items() if name in run.settings}
        live = {name: value for name, value in values.items() if name not in slow}
        if (where := repeatable_filter(run)) and rows:
            body.append(f"rows = rows[np.ma.filled(p[{_literal(where)}][rows] != 0, False)]")
            imports.append("import numpy as np")
        elif where:
            rows = f"rows={_literal(where)}"
        found = _arguments(
            ["p", _literal(run.finder.name), f"features={_literal(run.features)}", rows], slow
        )
        body += [f"run = hv.find({found})", f"c = run.cut({_arguments([], live)})"]
        if inner:
            body += _rows_code(inner, imports, progress)
            rows = "rows=rows"
    if tested := explored.run.membership:
        same = explored.finished_cut(progress).membership
        cut = "c" if same else f"run.cut({_arguments([], tested.thresholds)})"
        repeats = {"samples": tested.samples, "seed": tested.seed}
        body.append(f"m = hv.membership({_arguments([cut], repeats)})")
    return body


def as_command(
    explored: ExploredRun,
    spill: Callable[[str], str],
    dark: bool = True,
    runs: Sequence[ExploredRun] = (),
) -> str:
    """`spill` keeps JSON that is too long for a command line in a file, and gives its path."""
    run, source = explored.run, explored.run.particles.meta.source
    if source is None:
        raise InputError("These particles came from Python, not from a file. Use Copy as Python.")
    renamed = {run.particles.run_columns.get(name) for name in run.borrowed}
    if run.particles.columns_in([*run.features, *explored.view.columns()]) & {
        *run.borrowed,
        *renamed,
    }:
        raise InputError("A command cannot use what another run measured. Use Copy as Python.")

    def json_argument(value: dict[str, Json]) -> str:
        text = json.dumps(value, separators=(",", ":"))
        return text if len(text) <= _LONGEST_ARGUMENT else spill(text)

    words = ["haloviewer", "find", source.path, *as_flags(source.options)]
    words += ["--method", run.finder.name, "--features=" + joined_list(run.features)]
    for name, value in chosen_values(run, explored.thresholds).items():
        words += ["--set", f"{name}={value}"]
    if inside := inside_recipe(explored):
        words += ["--inside", json_argument(inside)]
    view = _view_json(explored, runs)
    if run.membership:
        view["membership"] = membership_recipe(run.membership)
    if view:
        words += ["--view", json_argument(view)]
    words += ["--out", "clusters.csv", "--figure", "figure.pdf"] + ["--theme=light"] * (not dark)
    return command_line(words, windows=os.name == "nt")


def command_line(words: Sequence[str], windows: bool) -> str:
    """Quoted for a POSIX shell or for cmd.exe, so that each word arrives as it is."""
    # A terminal acts on control characters that are pasted into it, even between quotes.
    unquotable = r"[\x00-\x1f\x7f]" if windows else r"[\x00-\x08\x0b-\x1f\x7f]"
    for word in words:
        if re.search(unquotable, word):
            raise InputError(f"A command cannot hold the text {word!r}. Use Copy as Python.")
    return " ".join(map(_quoted_for_cmd, words)) if windows else shlex.join(words)


def _quoted_for_cmd(word: str) -> str:
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    # cmd.exe expands %NAME% even between quotes, so each % goes outside them. The name that it
    # then sees starts with a quote, and is no variable's.
    # A doubled quote is a plain one for the program, and does not end the quoting for cmd.exe.
    # Backslashes are special only before a quote, where they must be doubled.
    parts = (re.sub(r'(\\+)(?="|$)', r"\1\1", part).replace('"', '""') for part in word.split("%"))
    return "%".join(f'"{part}"' for part in parts)


def _view_json(explored: ExploredRun, runs: Sequence[ExploredRun]) -> dict[str, Json]:
    view = view_to_json(View(**explored.view.values(lambda setting: setting.copied)))
    if explored.view.colour_by.kind == "comparison" and (other := explored.compared_with(runs)):
        view["against"] = other if isinstance(other, str) else recipe_of(other, other.thresholds)
    return view


def _arguments(code: Sequence[str], keywords: Mapping[str, object]) -> str:
    """`code` is our own. The keywords may come from a file, so names are checked as well."""
    written = [
        f"{name}={_literal(value)}"
        if name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
        else f"**{_literal({name: value})}"
        for name, value in keywords.items()
    ]
    return ", ".join([*filter(None, code), *written])


def _literal(value: object) -> str:
    """Python source for plain data. Every value that enters a script goes through this."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Mapping):
        pairs = (f"{_literal(key)}: {_literal(each)}" for key, each in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return f'float("{value}")'
    return repr(value if isinstance(value, int | float | None) else str(value))


def _rows_code(inside: Inside, imports: list[str], progress: Progress) -> list[str]:
    clusters, selection = inside.clusters(progress), inside.selection
    ids = selection.ids(clusters).tolist()
    whole = selection.scope == "subtree" and not len(selection.fixed)
    if whole and len(ids) == 1:
        return [f"rows = c.members({ids[0]})"]
    if whole:
        imports.append("import numpy as np")
        return [f"rows = np.concatenate([c.members(i) for i in {ids}])"]
    packed = packed_rows(selection.rows(clusters), len(clusters.run.particles))
    return _unpacking_code(packed, imports)


def _unpacking_code(packed: str, imports: list[str]) -> list[str]:
    imports += ["import base64", "import zlib", "import numpy as np"]
    return [
        f'selected = zlib.decompress(base64.b64decode("{packed}"))  # one bit a row',
        "rows = np.flatnonzero(np.unpackbits(np.frombuffer(selected, np.uint8)))",
    ]
