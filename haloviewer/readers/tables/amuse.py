"""The particle sets that AMUSE stores in HDF5, each as a numbered series of versions."""

from __future__ import annotations

import ast
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from haloviewer.readers.files import hdf5
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.probe import Probe
from haloviewer.readers.files.units import make_unit, scale_of
from haloviewer.readers.tables.hdf5_tables import Table, choose_table, plain_table

if TYPE_CHECKING:
    import h5py

_BASES = {"length": "m", "mass": "kg", "time": "s", "thermodynamic temperature": "K"}
# By the powers of those bases: the quantity, and its SI unit in cgs.
_QUANTITIES = {
    (1, 0, 0, 0): ("length", 1e2),
    (0, 1, 0, 0): ("mass", 1e3),
    (1, 0, -1, 0): ("velocity", 1e2),
}


def recognises(probe: Probe) -> bool:
    if not hdf5.is_hdf5(probe):
        return False
    with hdf5.open_hdf5(probe.path) as file:
        return ("AMUSE_INF" in file or "particles" in file) and bool(_sets(file))


def _sets(file: h5py.File) -> dict[str, list[h5py.Group]]:
    sets = {}
    for name, group in file.items():
        numbers = sorted(filter(str.isdigit, group)) if hdf5.is_group(group) else []
        versions = [
            group[n] for n in numbers if len(hdf5.present(group[n], ("keys", "attributes"))) == 2
        ]
        if versions:
            sets[name] = versions
    return sets


def describe(probe: Probe, options: Options) -> Contents:
    """A set's latest version goes by the set's name, and an earlier one as `data/0000000001`."""
    with hdf5.open_hdf5(probe.path) as file:
        sets = _sets(file)
        versions = {own.name.strip("/"): own for each in sets.values() for own in each}
        tables = {name: _table(each[-1], options) for name, each in sets.items()}
        if (asked := (options.table or "").strip("/")) in versions:
            tables[asked] = _table(versions[asked], options)
        contents = choose_table("AMUSE", probe, file, tables, options)
    contents.roles = {"id": ["keys"]}
    if len(versions) > len(sets):
        listed = contents.tables or tuple(sets)
        contents.tables = (*listed, *(name for name in versions if name not in listed))
        if options.table is None:
            contents.notices.append(
                f"The file holds {max(map(len, sets.values())):,} epochs, and the latest is read. "
                f"The load option 'table' chooses another, such as {next(iter(versions))}."
            )
    return contents


def _table(version: h5py.Group, options: Options) -> Table:
    datasets = hdf5.datasets_in(version["attributes"], 0) | {"keys": version["keys"]}
    count, columns = plain_table(datasets, options, len(version["keys"]))
    return count, {
        name: replace(own, field=replace(own.field, unit=_label(own.field.unit)))
        for name, own in columns.items()
        if own.field.unit != "UNICODE"
    }


def _label(expression: str) -> str:
    """AMUSE keeps a unit as Python code. It is parsed, never run."""
    try:
        factor, powers = _measure(ast.parse(expression[:1000], mode="eval").body)
    except (SyntaxError, ValueError, ArithmeticError, RecursionError):
        return ""
    if not 0 < factor < 1e200:
        return ""
    if known := _QUANTITIES.get(tuple(powers)):
        return make_unit(known[0], scale_of(known[0], factor * known[1])).label
    bases = [
        f"{base}^{power:g}" for base, power in zip(_BASES.values(), powers, strict=True) if power
    ]
    return " ".join([f"{factor:.8g}", *bases]) if bases else ""


def _measure(node: ast.expr) -> tuple[float, np.ndarray]:
    """A factor, and the powers of the SI bases."""
    match node:
        case ast.Constant(int() | float() as number):
            return float(number), np.zeros(len(_BASES))
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
            return -float(number), np.zeros(len(_BASES))
        case ast.Call(
            ast.Attribute(ast.Call(_, [ast.Constant("S.I.")]), "base"), [ast.Constant(str(base))]
        ):
            return 1.0, np.eye(len(_BASES))[list(_BASES).index(base)]
        case ast.BinOp(left, ast.Mult() | ast.Div() | ast.Pow() as operator, right):
            (first, powers), (second, others) = _measure(left), _measure(right)
            if isinstance(operator, ast.Pow):
                return abs(first) ** second, powers * second
            sign = 1 if isinstance(operator, ast.Mult) else -1
            return first * second**sign, powers + sign * others
    raise ValueError("not a unit in SI")
