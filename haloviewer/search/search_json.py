"""A search as JSON, as a copied command has it in `--inside` and in the view's `against`."""

import base64
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.finders import get_finder
from haloviewer.model import index_ranges
from haloviewer.model.parameters import Json
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters
from haloviewer.model.subset import Rows, Subset, Where
from haloviewer.search.search import InSearch, Search
from haloviewer.view.json_values import malformed, subset_from_json, subset_to_json


def search_to_json(search: Search, particles: Particles) -> dict[str, Any]:
    """Without the load options, since it is run on particles that are loaded already."""
    written = {"method": search.method, "features": list(search.features), "values": search.values}
    within = within_to_json(search, particles)
    return {**written, "inside": within} if within else written


def search_from_json(given: Mapping[str, Any], particles: Particles) -> Search:
    with malformed("description of a run"):
        method, features = get_finder(given["method"]).name, tuple(given["features"])
        values, within = dict(given["values"]), given.get("inside") or {}
    return Search(method, features, values, within=within_from_json(within, particles))


def within_to_json(search: Search, particles: Particles) -> dict[str, Json]:
    """Empty if all rows are searched."""
    written: dict[str, Json] = {"filter": search.where} if search.where else {}
    if isinstance(outer := search.confined_to, InSearch):
        selection = subset_to_json(outer.selection)
        return {**search_to_json(outer.search, particles), "selection": selection, **written}
    return written if outer is None else {"rows": packed_rows(outer, particles), **written}


def within_from_json(given: Mapping[str, Any], particles: Particles) -> Subset:
    with malformed("list of rows"):
        where = Where(str(given.get("filter", "")))
        if "rows" in given:
            return where & _unpacked_rows(given["rows"], len(particles))
        if not set(given) - {"filter"}:
            return where
    selection = subset_from_json(given.get("selection", {}), len(particles))
    return where & InSearch(search_from_json(given, particles), selection)


def against_of(
    view: Mapping[str, Any], particles: Particles, progress: Progress
) -> Clusters | str | None:
    """What a copied view is compared against: a column's name, or another run made again."""
    against = view.get("against")
    if against is None or isinstance(against, str):
        return against
    return search_from_json(against, particles).clusters(particles, progress)


def packed_rows(subset: Subset, particles: Particles) -> str:
    """One bit a row, as text."""
    mask = np.zeros(len(particles), bool)
    mask[subset.rows(particles)] = True
    return base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()


def _unpacked_rows(text: str, count: int) -> Rows:
    size = -(-count // 8)
    bits = zlib.decompressobj().decompress(base64.b64decode(text), size + 1)
    mask = np.unpackbits(np.frombuffer(bits, np.uint8)).view(bool)
    if len(bits) != size or mask[count:].any():
        raise InputError("The rows to search do not fit. Were they copied from other data?")
    return Rows(index_ranges.from_mask(mask))
