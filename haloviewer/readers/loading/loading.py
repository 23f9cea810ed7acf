"""`load` and `read_header`."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.features import filter_notice
from haloviewer.model.particles import Metadata, Particles, Source
from haloviewer.readers.files.compression import removing_copies_on_failure, without_packing
from haloviewer.readers.files.contents import CHUNK_ROWS, Contents, Field
from haloviewer.readers.files.options import RELEASE, Options
from haloviewer.readers.files.parts import without_part_number
from haloviewer.readers.files.probe import reading
from haloviewer.readers.loading.columns import Values, columns_of, define_all, without_rows
from haloviewer.readers.loading.gather import Gatherer
from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.inspection import inspect_file

PathLike = str | os.PathLike[str]


def read_header(path: PathLike, **options: Any) -> Header:
    """What `load(path, **options)` would find, without reading the rows."""
    return inspect_with(path, Options.checked(options))[1]


def count_rows(path: PathLike, **options: Any) -> int:
    """The exact number of rows, for which a text file has to be read to its end."""
    contents, header = inspect_with(path, Options.checked(options))
    with reading(header.path):
        return sum(
            c.rows for block in contents.blocks for c in block.chunks(CHUNK_ROWS, CHUNK_ROWS)
        )


def count_kept(path: PathLike, options: Options, progress: Progress) -> tuple[int, int]:
    """How many rows pass the filter, and how many the other options leave. It holds none."""
    contents, header = inspect_with(path, options)
    with reading(header.path), np.errstate(all="ignore"):
        gatherer = Gatherer(contents, header)
        return sum(kept.count for *_, kept, _ in gatherer.choices(progress)), gatherer.judged


def load(
    path: PathLike,
    types: Sequence[str] | None = None,
    *,
    keep_boundary: bool = False,
    keep: Sequence[str] | None = None,
    fraction: float | None = None,
    seed: int | None = None,
    sphere: Sequence[float] | None = None,
    region: Sequence[float] | None = None,
    where: str | None = None,
    define: Mapping[str, str] | None = None,
    box_size: float | Sequence[float] | None = None,
    length_unit: str | None = None,
    mass_unit: str | None = None,
    velocity_unit: str | None = None,
    hubble: float | None = None,
    omega_m: float | None = None,
    omega_lambda: float | None = None,
    redshift: float | None = None,
    position: Sequence[str] | None = None,
    velocity: Sequence[str] | None = None,
    mass: str | None = None,
    ids: str | None = None,
    roles: Mapping[str, str | Sequence[str] | None] | None = None,
    parallax_zero_point: float | str | None = None,
    table: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    progress: Progress | None = None,
) -> Particles:
    """Read a snapshot or a table, in file order and file units.

    Parameters
    ----------
    path : str or path-like
        The file, or any one part of a snapshot. The format is told from the content.
    types : sequence of str, optional
        The particle types to load, of "gas", "dm", "disk", "bulge", "stars" and "bh".
    keep_boundary : bool
        Keep a zoom's heavy boundary particles.
    keep : sequence of str, optional
        Any of "neutrinos", "wind", "epochs" and "stand-ins", which are otherwise left out.
    fraction : float, optional
        The random share of the rows to keep. Their masses stay as they are.
    seed : int, optional
        Fixes that share; 0 by default.
    sphere, region : sequence of float, optional
        Only `(x, y, z, r)`, or `(x0, x1, y0, y1, z0, z1)`, in the file's length unit. Both wrap
        round a periodic box.
    where : str, optional
        Only the rows that pass a filter, such as "ruwe < 1.4 and parallax > 2". The column
        `file_row` then has each one's row in the file.
    define : mapping of str to str, optional
        Names for expressions, as `Particles.define` gives them. `where` may use them.
    box_size : float or sequence of float, optional
        The periodic box's side, or one for each axis, in the file's length unit; 0 for no box.
    length_unit, mass_unit, velocity_unit : str, optional
        What the numbers mean where the file is silent or wrong, such as "cMpc/h", "1e10 Msun/h"
        and "km/s". Nothing is converted.
    hubble, omega_m, omega_lambda, redshift : float, optional
        The cosmology, likewise. `hubble` is H0 over 100 km/s/Mpc.
    position, velocity : sequence of str, optional
        A table's columns for these; by default they are guessed.
    mass, ids : str, optional
        Likewise. "none" drops a guess, for `velocity` too.
    roles : mapping, optional
        A table's columns for any role, in place of the guess: "proper_motion" (two columns),
        "parallax", "distance", "radial_velocity", "redshift", and the four above. "none" drops a
        guess. For the first five a unit may follow the name, as in `{"distance": "d [kpc]"}`.
    parallax_zero_point : float or str, optional
        In mas: a number, such as -0.017 for Gaia DR3, or an expression. The parallax minus this
        is the column `corrected_parallax`, which all distances then use.
    table : str, optional
        The table or epoch to read from a file that holds several.
    delimiter, decimal, encoding : str, optional
        A text's mark between columns, its decimal mark and its encoding; by default detected.
    progress : optional
        Private: how the window follows and cancels the work.

    Returns
    -------
    Particles

    Raises
    ------
    InputError
        If the file cannot be read, or an option is wrong.

    Warns
    -----
    UserWarning
        For each of the result's `notices` that is a guess which may be wrong.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> np.savetxt("stars.csv", np.eye(3), delimiter=",", header="x,y,z", comments="")
    >>> p = hv.load("stars.csv", length_unit="kpc", sphere=(1, 0, 0, 0.5))
    >>> p.position.tolist()
    [[1.0, 0.0, 0.0]]
    """
    options = {name: value for name, value in locals().items() if name in vars(Options())}
    return load_with(path, Options.checked(options), progress or Progress())


@removing_copies_on_failure()
def load_with(path: PathLike, options: Options, progress: Progress) -> Particles:
    progress.stage("Reading the header")
    contents, header = inspect_with(path, options)
    progress.stage(f"Reading {header.path.name}")
    with reading(header.path), np.errstate(all="ignore"):
        gatherer = Gatherer(contents, header)
        angles = () if header.sky.longitude_first else header.sky.angles
        # A table that was read whole is let go of, so that only the kept rows stay in memory.
        at_once = contents.in_memory and options.where is not None
        values: dict[str, Values] = {name: partial(gatherer.read, name) for name in gatherer.fields}
        values |= gatherer.first_pass(progress, list(gatherer.fields) if at_once else angles)
        if options.has_region or options.fraction is not None or options.where:
            values["file_row"] = gatherer.file_rows() if at_once else gatherer.file_rows
    return particles_of(header, gatherer.fields, values, gatherer.counts, gatherer.judged)


def particles_of(
    header: Header,
    fields: Mapping[str, Field],
    values: Mapping[str, Values],
    counts: Mapping[str, int],
    judged: int = 0,
) -> Particles:
    """From the rows that were read: `counts` of each type, of `judged` that a filter was put to."""
    with reading(header.path), np.errstate(all="ignore"):
        columns = columns_of(header, fields, values, counts)
    particles = Particles(columns, _metadata(header, counts, judged))
    define_all(particles, header.options.define or {})
    return particles


@removing_copies_on_failure()
def inspect_with(path: PathLike, options: Options) -> tuple[Contents, Header]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.")
    # Absolute, since columns are read later. Links stay: a snapshot's parts lie beside the link.
    file = Path(os.path.abspath(os.path.expanduser(path)))
    with reading(file), np.errstate(all="ignore"):
        contents, header = inspect_file(file, options)
        if options.parallax_zero_point is not None:
            without_rows(header)  # which refuses a mistake in it before any row is read
        return contents, header


def _metadata(header: Header, counts: Mapping[str, int], judged: int) -> Metadata:
    options, notices = header.options, list(header.notices)
    present = {*header.types, *["neutrinos"] * bool(header.neutrinos)}
    if absent := [kind for kind in options.types or () if header.types and kind not in present]:
        notices.append(f"The file has no {' or '.join(absent)} particles.")
    if options.where:
        notices.append(filter_notice(options.where, sum(counts.values()), judged))
    elif not any(counts.values()):
        notices.append("No rows are left by this choice of region and fraction.")
    if (share := options.fraction or 1.0) < 1 and "mass" in header.fields:
        notices.append(
            f"A random fraction of {share:g} is loaded, so the summed mass of a cluster's members "
            "is that share of its whole mass. Its physical properties are scaled up."
        )
    numbered = header.parts > 1 and not header.is_text
    name = without_part_number(header.path) if numbered else header.path.name
    name = re.sub(r"(?<=.)\.[A-Za-z][A-Za-z0-9]{0,7}$", "", without_packing(name))
    numbers = re.findall(r"\d+", re.sub(r"_z\d+p\d+", "", name))  # EAGLE appends the redshift
    return Metadata(
        name=name,
        source=Source(
            str(header.path),
            header.format,
            tuple(map(str, header.files)),
            options.given(),
            options.release if options.release < RELEASE else None,
        ),
        box_size=header.box_size,
        box_centred=header.box_centred,
        units=header.units,
        cosmology=header.cosmology,
        time=header.time,
        snapshot_number=int(numbers[-1]) if numbers and header.types else 0,
        types={kind: count for kind, count in counts.items() if kind and count},
        file_types=header.types,
        fraction=options.fraction or 1.0,
        fills_box=header.fills_box and not (options.has_region or options.where),
        notices=tuple(notices),
        roles=header.sky.by_role(),
    )
