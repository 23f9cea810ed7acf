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
from haloviewer.exploration.copied_search import can_be_scripted, copied_search, uses_borrowed
from haloviewer.exploration.explored_run import ExploredRun, Inside
from haloviewer.exploration.membership import membership_recipe
from haloviewer.expressions.syntax import joined_list
from haloviewer.model.parameters import Json, Values
from haloviewer.model.particles import Particles, Source
from haloviewer.model.subset import Rows, Subset, Where
from haloviewer.readers.files.options import as_flags
from haloviewer.search.search import InSearch
from haloviewer.search.search_json import packed_rows, search_to_json, within_to_json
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
        body += _subsets_code(explored.run.particles, imports)
        named = explored.run.particles.definitions
        body += [f"p.define({_literal(name)}, {_literal(text)})" for name, text in named.items()]
    else:
        body += _loading_code(explored.run.particles, source, imports)
    if not explored.repeatable:
        body += [f"# {line}" for line in textwrap.wrap(EARLIER_RELEASE, 90)]
    run, seen = explored.run, explored.view
    lender = _lender(explored, runs)
    if lender and uses_borrowed(run, *run.features, *seen.columns()):
        body += _tested_code(lender, imports, progress)
    elif uses_borrowed(run, *run.features):
        raise InputError(
            f"A script cannot repeat this search of {', '.join(run.borrowed)}, since what made "
            "those values is gone. Save the exploration, or export the clusters."
        )
    body += _tested_code(explored, imports, progress)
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


def _loading_code(particles: Particles, source: Source, imports: list[str]) -> list[str]:
    """The load, the joins and the subsets, and then the named expressions that need those."""
    named, added = (
        dict(source.options.get("define", {})),
        {*particles.joined_names, *particles.given},
    )
    later = {n: named.pop(n) for n in particles.definitions if particles.columns_in([n]) & added}
    options = {
        key: value for key, value in {**source.options, "define": named}.items() if value != {}
    }
    lines = [f"p = hv.load({_arguments([_literal(source.path)], options)})"]
    for recipe in particles.join_recipes:
        how = {"on": recipe.on} if recipe.on else {"on": "sky", "radius": recipe.radius}
        keywords, path = {**how, "name": recipe.name}, [_literal(recipe.path)]
        if not recipe.path:
            lines.append("# Give the table that was joined in Python here:")
            lines.append(f"# p.join({_arguments(['table'], keywords)})")
        elif recipe.derived:
            loading = f"hv.load({_arguments(path, recipe.options)})"
            lines.append(f"p.join({_arguments([loading], keywords)})")
        else:
            lines.append(f"p.join({_arguments(path, {**keywords, **recipe.options})})")
    lines += _subsets_code(particles, imports)
    return lines + [f"p.define({_literal(name)}, {_literal(text)})" for name, text in later.items()]


def _subsets_code(particles: Particles, imports: list[str]) -> list[str]:
    """Each subset is written out, since it may have been picked or edited by hand."""
    body = []
    for name in particles.given:
        if particles[name].dtype == bool:
            body += _unpacking_code(Where(name), particles, imports)
            body.append(f"p.define({_literal(name)}, np.isin(np.arange(len(p)), rows))")
        else:
            body.append(f"# Give the array that was defined in Python: p.define({name!r}, ...)")
    return body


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


def _search_code(
    explored: ExploredRun, thresholds: Values, imports: list[str], progress: Progress
) -> list[str]:
    """The lines that make `run` and its clusters `c`, after those of the runs around it."""
    run, search, body, rows = explored.run, copied_search(explored, thresholds), [], "rows=rows"
    if isinstance(search.confined_to, InSearch) and (inside := explored.inside):
        body += _search_code(inside.outer, inside.thresholds, imports, progress)
        body += _rows_code(inside, imports, progress)
    elif search.confined_to is not None:
        body += _unpacking_code(search.confined_to, run.particles, imports)
    else:
        rows = f"rows={_literal(search.where)}" if search.where else ""
    if body and search.where:
        body.append(f"rows = rows[np.ma.filled(p[{_literal(search.where)}][rows] != 0, False)]")
        imports.append("import numpy as np")
    slow = {name: value for name, value in search.values.items() if name in run.settings}
    live = {name: value for name, value in search.values.items() if name not in slow}
    found = ["p", _literal(search.method), f"features={_literal(search.features)}", rows]
    return [
        *body,
        f"run = hv.find({_arguments(found, slow)})",
        f"c = run.cut({_arguments([], live)})",
    ]


def _tested_code(explored: ExploredRun, imports: list[str], progress: Progress) -> list[str]:
    """The search's lines, and one for the test `m` if there is one."""
    body = _search_code(explored, explored.thresholds, imports, progress)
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
    texts = [*run.features, run.where, *explored.view.columns()]
    if explored.view.colour_by.kind == "comparison" and isinstance(explored.against, str):
        texts.append(explored.against)
    if run.particles.columns_in(texts) & run.particles.joined_names:
        raise InputError("A command cannot join a second table. Use Copy as Python.")
    by_subsets = explored.view.colour_by.kind == "subsets"
    if by_subsets or run.particles.columns_in(texts) & run.particles.given.keys():
        raise InputError("A command cannot hold a subset. Use Copy as Python.")

    def json_argument(value: dict[str, Json]) -> str:
        text = json.dumps(value, separators=(",", ":"))
        return text if len(text) <= _LONGEST_ARGUMENT else spill(text)

    search = copied_search(explored, explored.thresholds)
    words = ["haloviewer", "find", source.path, *as_flags(source.options)]
    words += ["--method", search.method, "--features=" + joined_list(search.features)]
    for name, value in search.values.items():
        words += ["--set", f"{name}={value}"]
    if inside := within_to_json(search, run.particles):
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
        view["against"] = (
            other
            if isinstance(other, str)
            else search_to_json(copied_search(other, other.thresholds), other.run.particles)
        )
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
    particles = clusters.run.particles
    return _unpacking_code(Rows.at(selection.rows(clusters), particles), particles, imports)


def _unpacking_code(subset: Subset, particles: Particles, imports: list[str]) -> list[str]:
    packed = packed_rows(subset, particles)
    imports += ["import base64", "import zlib", "import numpy as np"]
    return [
        f'selected = zlib.decompress(base64.b64decode("{packed}"))  # one bit a row',
        "rows = np.flatnonzero(np.unpackbits(np.frombuffer(selected, np.uint8)))",
    ]
