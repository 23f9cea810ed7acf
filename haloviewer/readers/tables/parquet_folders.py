"""The files of a Parquet table that was written as a folder: in parts, partitioned, or as HATS."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from haloviewer.readers.columns.derived import with_constants
from haloviewer.readers.files.contents import Block, Field
from haloviewer.readers.files.parts import natural_order

_PART = re.compile(r"part[-._](\d+)[-.\w]*\.parq(?:uet)?")
_PARQUET = re.compile(r"[^._].*\.(?:parq(?:uet)?|pq)")
_PARTITION = re.compile(r"([^=._][^=]*)=(.*)")
# What Spark, Dask and Arrow leave in a folder that is one table.
_OF_ONE_TABLE = re.compile(r"_SUCCESS|_(common_)?metadata|[0-9a-f]{32}(-\d+)?\.parquet")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_DEEPEST = 8


def numbered_parts(path: Path) -> list[Path]:
    """The files named part-N in a folder, or beside one such file; else the file alone."""
    if not path.is_dir() and not _PART.fullmatch(path.name):
        return [path]
    folder = path if path.is_dir() else path.parent
    found = [(int(m[1]), file) for file in folder.iterdir() if (m := _PART.fullmatch(file.name))]
    return [file for _, file in sorted(found)]


def files_of(path: Path) -> list[Path]:
    """Empty for a folder that is not one table."""
    if parts := numbered_parts(path):
        return parts
    folder = _hats_catalogue(path)
    folder = (
        folder / "dataset" if hats_properties(path) and (folder / "dataset").is_dir() else folder
    )
    if partitioned := [*_in_partitions(folder, _DEEPEST)]:
        return partitioned
    marked = any(_OF_ONE_TABLE.fullmatch(entry.name) for entry in folder.iterdir())
    return _parquet_files(folder) if marked else []


def hats_properties(folder: Path) -> dict[str, str]:
    """What a HATS catalogue says about itself; empty for any other folder."""
    return _properties(_hats_catalogue(folder), "hats.properties", "properties")


def whole_table_of(file: Path) -> Path | None:
    """The folder of the table, if this file is in one of its partitions."""
    if not _PARTITION.fullmatch(file.parent.name):
        return None
    return next(folder for folder in file.parents if not _PARTITION.fullmatch(folder.name))


def with_partition_columns(blocks: list[Block], files: list[Path], folder: Path) -> list[Block]:
    """A folder named band=g gives its rows a column `band`, which their files leave out."""
    keys = [
        {
            unquote(found[1]): unquote(found[2])
            for part in file.relative_to(folder).parent.parts
            if (found := _PARTITION.fullmatch(part))
        }
        for file in files
    ]
    for name in dict.fromkeys(name for own in keys for name in own):
        texts = [own.get(name, _NO_VALUE) for own in keys]
        dtype = _dtype_of([text for text in texts if text != _NO_VALUE])
        blocks = [
            block
            if text == _NO_VALUE or name in block.fields
            else with_constants(block, {name: (Field(dtype), np.array(text).astype(dtype))})
            for block, text in zip(blocks, texts, strict=True)
        ]
    return blocks


def _dtype_of(texts: list[str]) -> np.dtype:
    for pattern, dtype in ((r"-?\d{1,18}", np.int64), (r"-?\d{1,15}(\.\d+)?", np.float64)):
        if all(re.fullmatch(pattern, text, re.ASCII) for text in texts):
            return np.dtype(dtype)
    return np.dtype(str)


def _hats_catalogue(folder: Path) -> Path:
    """A collection has margins and indices beside its main catalogue, and they repeat its rows."""
    main = _properties(folder, "collection.properties").get("hats_primary_table_url", "")
    inner = folder / Path(main).name
    return inner if inner.name != ".." and inner.is_dir() else folder


def _properties(folder: Path, *names: str) -> dict[str, str]:
    file = next((folder / name for name in names if (folder / name).is_file()), None)
    text = file.read_text("utf-8", "replace") if file else ""
    return dict(re.findall(r"^\s*(\w+)\s*=[ \t]*(.*?)\s*$", text, re.MULTILINE))


def _parquet_files(folder: Path) -> list[Path]:
    files = (each for each in folder.iterdir() if _PARQUET.fullmatch(each.name) and each.is_file())
    return sorted(files, key=natural_order)


def _in_partitions(folder: Path, depth: int) -> Iterator[Path]:
    for entry in sorted(folder.iterdir(), key=natural_order) if depth else ():
        if entry.is_dir() and _PARTITION.fullmatch(entry.name):
            yield from _parquet_files(entry)
            yield from _in_partitions(entry, depth - 1)
