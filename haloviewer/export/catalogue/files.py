"""Writing and reading catalogues. Each format stores the same header and the same tables.

The header maps names to JSON text: the format's version, the provenance, the units, and each
table's length and column types.
"""

import importlib
import itertools
import json
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Protocol, cast

import numpy as np

from haloviewer.base.atomic import check_writable, replacing
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.contents import Catalogue, Table, is_text, row_count

FORMAT_VERSION = 1
_VERSION_KEY = "haloviewer_catalogue"
_TABLES = ("clusters", "members", "links")

FORMATS = {
    ".csv": "CSV",
    ".ecsv": "ECSV",
    ".fits": "FITS",
    ".hdf5": "HDF5",
    ".parquet": "Parquet",
    ".sqlite": "SQLite",
}
_OTHER_SUFFIXES = {
    ".fit": ".fits",
    ".h5": ".hdf5",
    ".pq": ".parquet",
    ".db": ".sqlite",
    ".sqlite3": ".sqlite",
}

PathLike = str | os.PathLike[str]


class _Format(Protocol):
    """A module `<suffix>_format` of this package."""

    ONE_TABLE_A_FILE: bool

    def write(
        self,
        path: Path,
        header: Mapping[str, str],
        tables: Mapping[str, Table],
        units: Mapping[str, str],
        progress: Progress,
    ) -> None: ...

    def read_header(self, path: Path) -> dict[str, str]: ...

    def read_table(self, path: Path, name: str, dtypes: Mapping[str, np.dtype]) -> Table: ...


def check_catalogue_path(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """Refuse, before any long work, a place where no catalogue could or should be written."""
    _suffix(Path(path))
    target = check_writable(path)
    refuse_overwriting([_file_of(target, name) for name in _TABLES], inputs)
    if (members := _file_of(target, "members")).is_file():
        check_writable(members)
    return target


def unrelated_members_file(path: Path) -> Path | None:
    """A file where the members would go, unless it belongs to the catalogue now at `path`."""
    members = _file_of(path, "members")
    if members == path or not members.exists():
        return None
    with suppress(InputError):
        if _same_catalogue(_header(path), _header(members)):
            return None
    return members


def refuse_overwriting(targets: Iterable[PathLike], inputs: Iterable[PathLike]) -> None:
    present = [file for file in inputs if os.path.exists(file)]
    for target in (Path(target).expanduser() for target in targets):
        if target.exists() and any(target.samefile(file) for file in present):
            raise InputError(f"{target} is the input data. Choose another name.")


def write_catalogue(
    catalogue: Catalogue, path: PathLike, progress: Progress | None = None
) -> list[Path]:
    """Write in the format of the suffix. Returns `path`, then the files written beside it.

    The user named only `path`, so a file beside it that is no catalogue's is moved out of the way.
    """
    source = catalogue.provenance.get("input", {})
    target = check_catalogue_path(
        path, filter(None, [source.get("path"), *source.get("files", ())])
    )
    progress = progress or Progress()
    contents = zip(_TABLES, (catalogue.columns, catalogue.members, catalogue.links), strict=True)
    tables = {name: table for name, table in contents if table}
    by_file: dict[Path, dict[str, Table]] = {}
    for name, table in tables.items():
        by_file.setdefault(_file_of(target, name), {})[name] = table

    header = {
        _VERSION_KEY: FORMAT_VERSION,
        **catalogue.provenance,
        "units": catalogue.units,
        "tables": {name: _layout(table) for name, table in tables.items()},
    }
    with ExitStack() as renames:
        for file, held in by_file.items():
            progress.stage(f"Writing {file.name}")
            text = {key: json.dumps(value) for key, value in {**header, "holds": [*held]}.items()}
            temporary = renames.enter_context(replacing(file))
            _format(target).write(temporary, text, held, catalogue.units, progress)
        for file in by_file.keys() - {target}:
            if file.exists() and not is_catalogue_part(file):
                _keep_as_backup(file)
    return list(by_file)


def _keep_as_backup(file: Path) -> None:
    names = (file.with_name(f"{file.name}.bak{number or ''}") for number in itertools.count())
    backup = file.rename(next(name for name in names if not name.exists()))
    warnings.warn(
        f"{file} was not part of a catalogue, so it is kept as {backup.name}.", stacklevel=4
    )


def is_catalogue(path: PathLike) -> bool:
    """Whether this is the main file of a catalogue that some version of haloviewer wrote."""
    return "clusters" in _tables_in(path)


def is_catalogue_part(path: PathLike) -> bool:
    """Like `is_catalogue`, but also for the files beside the main one."""
    return bool(_tables_in(path))


def _tables_in(path: PathLike) -> Iterable[str]:
    try:
        return tuple(_header(Path(path).expanduser()).get("holds", _TABLES))
    except (InputError, TypeError):
        return ()


def read_catalogue(path: PathLike, members: bool = True) -> Catalogue:
    """The members are left out if they are not wanted, or if their own file is not there."""
    file = Path(path).expanduser()
    header = _header(file)
    version = header[_VERSION_KEY]
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise InputError(
            f"{file.name} is a catalogue of format {version}, from a newer haloviewer; "
            f"this one reads up to format {FORMAT_VERSION}. Upgrade haloviewer to open it."
        )
    if "clusters" not in header.get("holds", _TABLES):
        raise InputError(f"{file.name} is part of a catalogue. Open the main file beside it.")
    try:
        tables = {
            name: _read_table(_file_of(file, name), name, header)
            for name in _TABLES
            if name in header["tables"]
            and (members or name != "members")
            and _file_of(file, name).exists()
        }
        own_keys = (_VERSION_KEY, "units", "tables", "holds")
        provenance = {key: value for key, value in header.items() if key not in own_keys}
        optional = (tables.get(name, {}) for name in _TABLES[1:])
        return Catalogue(tables["clusters"], dict(header["units"]), provenance, *optional)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own kinds for a damaged file
        raise InputError(f"The catalogue {file.name} is damaged or was edited.") from error


def _same_catalogue(header: dict[str, Any], other: dict[str, Any]) -> bool:
    return {**header, "holds": None} == {**other, "holds": None}


def _read_table(file: Path, name: str, header: dict[str, Any]) -> Table:
    if not _same_catalogue(_header(file), header):
        raise InputError(
            f"{file.name} belongs to another catalogue. Move it away, or export again."
        )
    layout = header["tables"][name]
    dtypes = {
        column: np.dtype(object if kind == "text" else kind)
        for column, kind in layout["columns"].items()
    }
    read = _format(file).read_table(file, name, dtypes)
    if row_count(read) != layout["rows"]:
        raise InputError(
            f"{file.name} has {row_count(read):,} of its {layout['rows']:,} rows of {name}: "
            "it was cut short or edited."
        )
    return {column: np.require(read[column], dtype, "W") for column, dtype in dtypes.items()}


def _header(file: Path) -> dict[str, Any]:
    if not file.is_file():
        raise InputError(f"There is no file {file}.")
    reader = _format(file)
    try:
        header = {key: json.loads(text) for key, text in reader.read_header(file).items()}
    except Exception as error:  # each library has its own kinds for a foreign file
        raise InputError(f"{file.name} is not a haloviewer catalogue, or is damaged.") from error
    if _VERSION_KEY not in header:
        raise InputError(f"{file.name} is not a haloviewer catalogue.")
    return header


def _layout(table: Table) -> dict[str, int | dict[str, str]]:
    kinds = {name: "text" if is_text(v) else v.dtype.name for name, v in table.items()}
    return {"rows": row_count(table), "columns": kinds}


def _suffix(path: Path) -> str:
    suffix = _OTHER_SUFFIXES.get(path.suffix.lower(), path.suffix.lower())
    if suffix not in FORMATS:
        raise InputError(f"A catalogue's name must end in {', '.join(FORMATS)}, not '{path.name}'.")
    return suffix


def _format(path: Path) -> _Format:
    return cast(_Format, importlib.import_module(f"{__package__}.{_suffix(path)[1:]}_format"))


def _file_of(main: Path, table: str) -> Path:
    if table == "clusters" or not _format(main).ONE_TABLE_A_FILE:
        return main
    return main.with_name(f"{main.stem}.{table}{main.suffix}")
