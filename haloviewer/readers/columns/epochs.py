"""Tables that hold the same objects at several times, as merger trees and N-body logs do."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from haloviewer.base.errors import DataWarning, unknown_name
from haloviewer.readers.columns.derived import FirstRows, all_chunks, as_floats, finite
from haloviewer.readers.columns.names import plain
from haloviewer.readers.files.contents import CHUNK_ROWS, Block, Chunk, Contents
from haloviewer.readers.files.options import Options, way_to_keep

_SCALE_FACTOR = r"scale(factor)?|aexp"
_OUTPUT = re.compile(rf"{_SCALE_FACTOR}|snap(shot)?(num(ber)?|nr|no|id|idx|index)?|(time)?step")
# These may just as well belong to each object, such as its time of birth.
_TIME = re.compile(r"t(ime)?([mg]yr)?|epoch|redshift")
_MOST_EPOCHS = 10_000


def names_an_epoch(table: str) -> bool:
    return bool(re.fullmatch(r".+=-?[\d.]+(e[-+]?\d+)?", table))


def keep_one(
    contents: Contents, options: Options, roles: Mapping[str, list[str]], first: FirstRows
) -> None:
    """The latest, or the one that the option `table` names, as in `scale=0.5`."""
    numeric = [name for name, values in first.items() if values.dtype.kind in "iuf"]
    found = [name for kind in (_OUTPUT, _TIME) for name in numeric if kind.fullmatch(plain(name))]
    if not found or contents.tables_are_types:
        return
    column = found[0]
    sample = finite(first[column])
    # A list of haloes has one scale factor, and a tree shows several in its first rows.
    is_tree = contents.format == "Rockstar halo list"
    if not is_tree and 4 * len(np.unique(sample)) > len(sample):
        return
    if is_tree:
        counts = Counter(sample.tolist())
        repeated = True
    else:
        counts, repeated = _census(contents, column, roles.get("id", [""])[0])
    if not 1 < len(counts) <= _MOST_EPOCHS:
        return
    if not repeated or contents.tables:
        if repeated or _OUTPUT.fullmatch(plain(column)):
            text = f"'{column}' has {len(counts):,} values: the rows may be of several epochs."
            if contents.tables or not options.table:
                way = (
                    ""
                    if contents.tables
                    else f" For one, set the load option 'table' to {column}=N."
                )
                contents.notices.append(DataWarning(text + way))
        if contents.tables or not options.table:
            return
    contents.optional.append("epochs")
    if options.keeps("epochs"):
        return
    latest_first = sorted(counts, reverse=plain(column) != "redshift")
    epochs = {f"{column}={value:.8g}": value for value in latest_first}
    chosen = _chosen(options.table, epochs)
    share = counts[epochs[chosen]] / counts.total()
    exact = contents.count_is_exact
    blocks = [_at(block, column, epochs[chosen], share, exact) for block in contents.blocks]
    contents.blocks = [block for block in blocks if block.count]
    contents.tables = (chosen, *(name for name in epochs if name != chosen))
    if re.fullmatch(_SCALE_FACTOR, plain(column)) and contents.background and epochs[chosen] > 0:
        contents.background["redshift"], contents.time = 1 / epochs[chosen] - 1, epochs[chosen]
    if options.table is None:
        contents.notices.append(
            f"The file holds {len(epochs):,} epochs, and the latest is read ({chosen}). The load "
            f"option 'table' chooses another, such as {contents.tables[1]}. "
            + way_to_keep("epochs").replace("them", "all")
        )


def _chosen(table: str | None, epochs: Mapping[str, float]) -> str:
    if table is None:
        return next(iter(epochs))
    asked = float(table.rpartition("=")[2]) if names_an_epoch(table) else np.nan
    nearest = min(epochs, key=lambda name: abs(epochs[name] - asked))
    if not np.isclose(epochs[nearest], asked, rtol=1e-4, atol=0):
        raise unknown_name("epoch", table, epochs)
    return nearest


def _census(contents: Contents, column: str, ids: str) -> tuple[Counter[float], bool]:
    """The rows at each time, and whether they are plainly the same objects over again."""
    counts: Counter[float] = Counter()
    witness, times_seen = None, set()
    for chunk in all_chunks(contents):
        times = as_floats(chunk.get(column))
        values, tally = np.unique(times[np.isfinite(times)], return_counts=True)
        counts.update(dict(zip(values.tolist(), tally.tolist(), strict=True)))
        if len(counts) > _MOST_EPOCHS:
            break
        if ids and chunk.rows:
            own = np.ma.getdata(chunk.get(ids))
            witness = own[0] if witness is None else witness
            times_seen.update(times[own == witness].tolist())
    return counts, len(times_seen) > 1 if ids else len(set(counts.values())) == 1


def _at(block: Block, column: str, time: float, share: float, exact: bool) -> Block:
    def get(chunk: Chunk, rows: np.ndarray, name: str) -> np.ndarray:
        return chunk.get(name)[rows]

    def chunks(size: int, step: int) -> Iterator[Chunk]:
        for chunk in block.chunks(CHUNK_ROWS, CHUNK_ROWS):
            if len(rows := np.flatnonzero(as_floats(chunk.get(column)) == time)):
                yield Chunk(len(rows), partial(get, chunk, rows))

    count = sum(c.rows for c in chunks(0, 0)) if exact else max(round(share * block.count), 1)
    return replace(block, count=count, chunks=chunks)
