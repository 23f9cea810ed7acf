"""Files read as an earlier release read them, for the explorations that it saved."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from haloviewer.base.errors import DataWarning, InputError
from haloviewer.base.progress import Progress
from haloviewer.model.particles import Particles
from haloviewer.readers.files.options import RELEASE, ROLE_OPTIONS, Options, as_text
from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.loading import PathLike, inspect_with, load_with, read_header


def load_as_release(
    release: int, path: PathLike, options: Mapping[str, Any], progress: Progress
) -> Particles:
    """With a notice if `load` would give other rows or roles today."""
    if release not in range(1, RELEASE + 1):
        raise InputError("This exploration was saved by a later haloviewer. Upgrade to open it.")
    if release == RELEASE:
        return load_with(path, Options.checked(options), progress)
    given = Options.of_release(release).checked(options)
    then = load_with(path, given, progress)
    differences: dict[str, Any] | None = {}
    with suppress(InputError):
        differences = _differences(inspect_with(path, given)[1], read_header(path, **options))
    if differences is None or then.meta.source is None:
        return then
    notice = DataWarning(
        f"{Path(path).name} is read as it was when this exploration was saved. Opened by itself "
        "it is now read differently, and may give other clusters."
    )
    # With these, a copied script comes as near to this reading as today's options can.
    source = replace(then.meta.source, options={**then.meta.source.options, **differences})
    meta = replace(then.meta, source=source, notices=(*then.meta.notices, notice))
    then.meta = meta
    return then


def _differences(then: Header, now: Header) -> dict[str, Any] | None:
    """The options that bring today's reading nearer to the earlier; None if the two are alike."""
    kept = [what for what in now.optional if then.options.keeps(what) or what not in then.optional]
    found: dict[str, Any] = {} if all(map(now.options.keeps, kept)) else {"keep": kept}
    if then.box_size != now.box_size:
        found["box_size"] = then.box_size or 0
    if then.tables and then.tables[:1] != now.tables[:1] and then.tables[0] in now.tables:
        found["table"] = then.tables[0]
    for role, name in ROLE_OPTIONS.items():
        if then.roles.get(role) != now.roles.get(role):
            found[name] = as_text(then.roles.get(role, []))
    earlier, later = then.sky.by_role(), now.sky.by_role()
    changed = [
        role for role in ("proper_motion", "parallax") if earlier.get(role) != later.get(role)
    ]
    if changed:
        found["roles"] = {role: earlier.get(role, []) for role in changed}
    facts = [
        (each.files, each.types, each.samples[next(iter(each.samples))].position[:1].tobytes())
        for each in (then, now)
    ]
    return Options.checked(found).given() if found or facts[0] != facts[1] else None
