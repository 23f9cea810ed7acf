"""Chosen rows with all their columns: for the window's table, the clipboard and files."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from haloviewer.base.atomic import check_writable, replacing
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.contents import Table, is_text
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters

TABLE_FORMATS = {
    ".csv": "CSV",
    ".ecsv": "ECSV",
    ".fits": "FITS",
    ".parquet": "Parquet",
    ".vot": "VOTable",
}
_MOST_COPIED_CELLS = 2_000_000


@dataclass(frozen=True)
class MemberColumn:
    unit: str
    read: Callable[[], np.ndarray]  # one value for each input row; this may read the file


def member_columns(clusters: Clusters) -> dict[str, MemberColumn]:
    """The row in the file and its deepest cluster, the data's own columns, then the vectors'."""
    particles = clusters.run.particles
    columns = {name: each for name, each in particles.columns.items() if name != "file_row"}
    names = [name for name, each in columns.items() if not each.components]
    parts = [part for each in columns.values() for part in each.components if part not in names]
    leading = [part for part in parts if part in columns["position"].components]
    first = [name for name in (particles.run_columns.get("posterior"), "id") if name in names]
    own = {
        name: MemberColumn(particles.unit_of(name), partial(particles.__getitem__, name))
        for name in dict.fromkeys([*first, *leading, *names, *parts])
    }
    added: dict[str, Callable[[], np.ndarray]] = {"row": partial(file_rows, particles)}
    if clusters.run.kind != "unsearched":
        added["cluster"] = lambda: clusters.labels
    taken = {name.lower() for name in own}  # FITS knows no letter case

    def free(name: str) -> str:
        return free(f"hv_{name}") if name in taken else name

    return {free(name): MemberColumn("", read) for name, read in added.items()} | own


def file_rows(particles: Particles) -> np.ndarray:
    return particles["file_row"] if "file_row" in particles.columns else np.arange(len(particles))


def gather(columns: Mapping[str, MemberColumn], rows: np.ndarray, progress: Progress) -> Table:
    progress.stage("Reading the columns")
    table = {}
    for number, (name, column) in enumerate(columns.items()):
        progress.advance(number / len(columns))
        table[name] = _plain(column.read()[rows])
    return table


def units_of(columns: Mapping[str, MemberColumn]) -> dict[str, str]:
    return {name: column.unit for name, column in columns.items() if column.unit}


def sorted_rows(column: MemberColumn, rows: np.ndarray, descending: bool) -> np.ndarray:
    """Ties keep their order, and missing values come last.

    Integers stay exact, and no sort holds the GIL.
    """
    from pyarrow import compute

    from haloviewer.export.catalogue.arrow_tables import to_arrow

    values = _plain(column.read()[rows])
    if is_text(values):
        values = np.ma.masked_array(values, values == "")
    order = compute.array_sort_indices(
        to_arrow({"key": values})["key"], order="descending" if descending else "ascending"
    )
    return np.asarray(rows[order.to_numpy()])


def copied_text(columns: Mapping[str, MemberColumn], rows: np.ndarray, progress: Progress) -> str:
    """Tab-separated with a heading, and every digit, as spreadsheets take it."""
    from haloviewer.export.catalogue.arrow_tables import tab_separated
    from haloviewer.export.catalogue.csv_format import without_formulas

    if len(rows) * len(columns) > _MOST_COPIED_CELLS:
        raise InputError(
            f"{len(rows):,} rows of {len(columns)} columns are too many for the clipboard, which "
            f"takes {_MOST_COPIED_CELLS:,} cells. Export them instead."
        )
    return tab_separated(without_formulas(_with_nan_masked(gather(columns, rows, progress))))


def check_table_path(path: str | os.PathLike[str]) -> Path:
    if Path(path).suffix.lower() not in TABLE_FORMATS:
        raise InputError(f"A table's name must end in {', '.join(TABLE_FORMATS)}.")
    return check_writable(path)


def write_table(table: Table, units: Mapping[str, str], path: Path, progress: Progress) -> None:
    """One plain table, in the format of the suffix."""
    from haloviewer.export.catalogue import csv_format, ecsv_format, fits_format, parquet_format

    suffix = check_table_path(path).suffix.lower()
    progress.stage(f"Writing {path.name}")
    with replacing(path) as temporary:
        if suffix == ".vot":
            _write_votable(table, units, temporary)
        elif suffix == ".fits":
            fits_format.write_one_table(temporary, "members", table, units, progress)
        else:
            writer = {".csv": csv_format, ".ecsv": ecsv_format, ".parquet": parquet_format}[suffix]
            writer.write(temporary, {}, {"members": _with_nan_masked(table)}, units, progress)
        progress.check()


def _plain(values: np.ndarray) -> np.ndarray:
    """In a type that every format has."""
    if values.dtype.kind in "ST":
        return np.array(
            [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values], object
        )
    if values.dtype.kind == "f" and values.itemsize not in (4, 8):
        return values.astype(np.float64)
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def _with_nan_masked(table: Table) -> Table:
    """A masked value is written as an empty cell."""
    return {
        name: np.ma.masked_array(values, np.isnan(values)) if values.dtype.kind == "f" else values
        for name, values in table.items()
    }


def _write_votable(table: Table, units: Mapping[str, str], path: Path) -> None:
    import warnings

    from astropy import table as astropy_table
    from astropy.io import votable

    from haloviewer.export.catalogue.astropy_units import standard_unit
    from haloviewer.readers.columns.name_patterns import sky_pairs

    def storable(values: np.ndarray) -> np.ndarray:
        """VOTable has no signed byte, and no wider unsigned integer."""
        if values.dtype == np.uint64 and np.ma.filled(values, 0).max(initial=0) >= 2**63:
            return np.array(np.ma.filled(np.ma.array(values).astype(str), ""))
        if values.dtype.kind == "u" or values.dtype == np.int8:
            return values.astype(np.int64)
        return values.astype(str) if is_text(values) else values

    with warnings.catch_warnings(action="ignore"):
        document = votable.from_table(
            astropy_table.Table({name: storable(values) for name, values in table.items()})
        )
        # By these Aladin finds the place on the sky.
        pair = next(sky_pairs(list(table), equatorial=True), ())
        ucds = dict(zip(pair, ("pos.eq.ra;meta.main", "pos.eq.dec;meta.main"), strict=False))
        for name, field in zip(table, document.get_first_table().fields, strict=True):
            field.ucd = ucds.get(name)
            if formatted := standard_unit(units.get(name, ""), "vounit"):
                field.unit = formatted
            elif name in units:
                field.description = f"Unit: {units[name]}"
        document.to_xml(str(path))
