"""The functions that scripts call. Heavy libraries load when one of them is first used."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec

import numpy as np
from numpy.typing import ArrayLike

from haloviewer import readers
from haloviewer.base.errors import DataWarning, InputError
from haloviewer.base.progress import Progress
from haloviewer.model import arrays
from haloviewer.model.membership import Membership
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.subset import InClusters, Where
from haloviewer.readers.loading.described_arrays import MEANINGS, described, without_units

if TYPE_CHECKING:
    from haloviewer.export.catalogue.saved import SavedCatalogue
    from haloviewer.gui.handle import WindowHandle
    from haloviewer.view.view import View

PathLike = str | os.PathLike[str]
_Arguments = ParamSpec("_Arguments")


def _with_warnings(read: Callable[_Arguments, Particles]) -> Callable[_Arguments, Particles]:
    """The window and the commands show every notice, but a script might never look."""

    @wraps(read)
    def load(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Particles:
        particles = read(*arguments, **options)
        for notice in particles.notices:
            if isinstance(notice, DataWarning):
                warnings.warn(f"{particles.meta.name}: {notice}", stacklevel=2)
        return particles

    load.__module__ = __name__  # by which it is found when sent to another process
    return load


load = _with_warnings(readers.load)


def from_arrays(
    position: ArrayLike,
    velocity: ArrayLike | None = None,
    mass: ArrayLike | None = None,
    ids: ArrayLike | None = None,
    box_size: float | Sequence[float] | None = None,
    **columns: Any,
) -> Particles:
    """Particles from arrays in memory. They stay in their own order and units.

    The unit of an astropy Quantity, or of an array of unyt or pynbody, is taken from it.

    Parameters
    ----------
    position : array_like, shape (n, d)
        Any number of coordinates for each particle.
    velocity : array_like, shape (n, d), optional
        Peculiar velocities.
    mass : array_like or float, optional
        One for each particle, or one for all. Without it, masses are counts.
    ids : array_like, optional
        The particles' ids; by default the row numbers.
    box_size : float or sequence of float, optional
        The side of a periodic box, or one for each axis, in the unit of `position`.
    **columns
        Each further array becomes a column of that name. Single values for `length_unit`,
        `mass_unit`, `velocity_unit`, `hubble`, `omega_m`, `omega_lambda` and `redshift` mean what
        they do for `load`. ASOHF and most properties need them.

    Returns
    -------
    Particles

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> p = hv.from_arrays(points, mass=1e6, feh=np.zeros(500), length_unit="kpc", mass_unit="Msun")
    >>> len(p), p["feh"].shape
    (500, (500,))
    """
    single = [name for name in MEANINGS if name in columns and np.ndim(columns[name]) == 0]
    meanings = {name: columns.pop(name) for name in single}
    given = {"position": position, "velocity": velocity, "mass": mass, "box_size": box_size}
    plain, labels = without_units(given | columns)
    return described(arrays.from_arrays(ids=ids, **plain), meanings, labels)


def find(
    particles: Particles,
    method: str = "astrolink",
    features: Sequence[str] | str | None = None,
    *,
    rows: ArrayLike | str | None = None,
    **parameters: object,
) -> Run:
    """Search particles for clusters. This is the slow stage; `Run.cut` then gives the clusters.

    Parameters
    ----------
    particles : Particles
        From `load` or `from_arrays`.
    method : {"astrolink", "optics", "clustar", "hop", "fof", "asohf"}
        The finder; see the notes.
    features : str or sequence of str, optional
        The space to search: "position" (the default), "velocity", columns or expressions. "auto"
        chooses as the window does. Rows with a missing value in a feature are left out.
    rows : array_like or str, optional
        To search only some: row numbers such as `c.members(0)`, a mask, a subset's name, or a
        filter such as "ruwe < 1.4".
    **parameters
        The method's settings, listed below. Thresholds may be given too, and then become the
        defaults of `Run.cut`.

    Returns
    -------
    Run
        Read its `notices` for what was assumed or left out.

    Raises
    ------
    InputError
        If a name or a value is wrong, or the method cannot use these data.

    Notes
    -----
    Settings need a new search; thresholds go to `Run.cut`. None leaves a value to the finder, or
    switches it off. Lengths and densities are in the data's own units unless others are named.

    Every method has the threshold `bound_only=0`. If true, each cluster is unbound, and dropped if
    that leaves it too small. It needs velocities, masses and their units.

    "astrolink": overdensities of any shape, in any features, that stand out from the noise.
        Settings: neighbours for the density `k_den=20` and for links `k_link=None`; rescaling
        of the features `adaptive=None`; the noise model `fit="poisson"`; the linking length
        `field_b=None` of haloes to search one by one, in units of `spacing=None`; 0 is off.
        Thresholds: the least significance `S=None`, in sigma; main bodies too `h_style=1`.
    "optics": Halo-OPTICS, for haloes and the clusters of any shape inside them.
        Settings: neighbours `n_min=20`; a root halo's density `delta=200`, in critical
        densities; the search radius `eps=None`.
        Thresholds: the density contrast `rho_threshold=2`; the share of its parent at which a
        child is the same cluster `f_reject=0.9`; the outlier factor `s_outlier=2`; a flat cut at
        the reachability `eps_cut=None`.
    "clustar": CluSTAR-ND, for clusters in any features that are denser than their surroundings.
        Settings: `k_den=20`, `k_link=None`, `adaptive=None`, `field_b=None` and `spacing=None`,
        as above.
        Thresholds: `rho_threshold=2`, `f_reject=0.9` and `s_outlier=2.5`, as above.
    "hop": HOP, for haloes inside a density contour.
        Settings: neighbours for the density `n_dens=64`, to hop to `n_hop=16` and at boundaries
        `n_merge=4`; `kernel="spline"` or "tophat"; `mean_density=None`.
        Thresholds: `delta_outer=80`, `delta_saddle=None` and `delta_peak=None`, in mean
        densities; `min_size=10` particles; merged basins as subclusters `basins=0`.
    "fof": friends of friends.
        Settings: the largest b `b_max=0.35`; the mean distance between particles `spacing=None`.
        Thresholds: the linking length `b=0.2`, in mean spacings; `levels=1` of substructure,
        each at half the length; `min_size=20` particles.
    "asohf": bound haloes, subhaloes and galaxies. It needs masses, units and a cosmology.
        Settings: `matter="all"`, "dm" or "dm_stars"; the grids `base_grid=None` cells wide, with
        `levels=10` refined above `n_refine=8` particles a cell; `kernel_size="density"` and
        `kernel_order=2`; `unbind=1` above `beta_escape=2` escape speeds or `beta_sigma=3`
        dispersions; `galaxies=1` of `min_stars=15`, spread at `star_level=None`, which end at a
        density rise `f_min=5`, at `f_background=1` mean densities or at a gap of `l_gap=10`
        comoving kpc.
        Thresholds: `min_size=25` particles.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> run = hv.find(hv.from_arrays(points), "fof", spacing=2)
    >>> c = run.cut(b=0.2)
    >>> c.table()["n"].tolist()
    [300, 200]
    >>> inner = hv.find(hv.from_arrays(points), "astrolink", rows=c.members(0), k_den=30)
    >>> len(inner.cut(S=6))  # the first is uniform inside
    0
    """
    from haloviewer.finders import run_finder

    _expect(particles, Particles, "particles from load or from_arrays")
    features = "position" if features is None else features
    names = [features] if isinstance(features, str) else list(features)
    if isinstance(rows, str):
        return run_finder(particles, method, names, parameters, where=rows.strip())
    return run_finder(
        particles, method, names, parameters, None if rows is None else np.asarray(rows)
    )


def properties(
    clusters: Clusters | Particles, *, rows: ArrayLike | str | None = None
) -> dict[str, np.ndarray]:
    """Measure every cluster, with its subclusters, or any one set of particles.

    Parameters
    ----------
    clusters : Clusters or Particles
        From `Run.cut`. Particles are measured as one set, and give one row.
    rows : array_like or str, optional
        The one set to measure: row numbers, a mask, or a condition such as "core and not disc".

    Returns
    -------
    dict of str to numpy.ndarray
        One row a cluster: `total_mass`, `r_half`, `r_200c`, `m_200c`, `v_max`, `sigma_v`, spins,
        shapes, energies and more. They are in physical kpc, Msun and km/s where the data's units
        are known, and else in those; centres stay in the data's coordinates. Masses are scaled up
        if a random fraction was loaded. What the data do not allow is NaN. A host's overdensity
        masses count all loaded particles in the sphere, and a subhalo's its members.

        A star table adds `sky_lon`, `sky_lat`, `r_half_sky` in arcmin, `distance` in pc, and
        `pm_lon`, `pm_lat`, `parallax` and `radial_velocity` with their `_error` and `_dispersion`.
        Any table adds each feature's mean and spread, as `mean_feh` and `std_feh`.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> p = hv.from_arrays(points, mass=2.0, length_unit="kpc", mass_unit="1e6 Msun")
    >>> hv.properties(hv.find(p, "fof", spacing=2).cut())["total_mass"].tolist()
    [600000000.0, 400000000.0]
    >>> hv.properties(p, rows="x > 3")["total_mass"].tolist()
    [400000000.0]
    """
    from haloviewer.analysis.properties.properties import measure_selected, property_table

    _expect(clusters, (Clusters, Particles), "clusters from run.cut(), or particles")
    if isinstance(clusters, Particles) or rows is not None:
        particles = clusters if isinstance(clusters, Particles) else clusters.run.particles
        features = () if isinstance(clusters, Particles) else clusters.run.features
        if not len(chosen := _rows_of(particles, rows)):
            raise InputError("There is nothing to measure, since no row is in this set.")
        values = measure_selected(particles, chosen, Progress(), features).values
        return {name: np.array([np.nan if v is None else v]) for name, v in values.items()}
    return property_table(clusters).columns


def membership(clusters: Clusters, samples: int = 30, seed: int = 0) -> Membership:
    """How sure the clusters are, and each row's chance of being a member.

    It returns at once, and each of its two parts is worked out when it is first used.

    The `posterior` is the calibrated chance, from a mixture of the cluster and the field. It uses
    each row's errors (`parallax_error`, `e_Plx` and the like), with Gaia's correlations where
    present; without errors, it fits the spread as seen. It takes about a second for each cluster.

    `stability` and `probability` come from repeating the search on columns that are redrawn from
    their errors. If a feature has no errors, each sample leaves out a fifth of the rows. That takes
    about as long as `samples` searches.

    The run keeps the result: its particles gain the columns `posterior`, `probability` and
    `stability`, and `properties`, catalogues and the window include it. A later call replaces it.

    Parameters
    ----------
    clusters : Clusters
        From `Run.cut`.
    samples : int
        How often to search. With 0 there is only the posterior, and no export waits for searches.
    seed : int
        Of the random numbers.

    Returns
    -------
    membership
        `posterior(i)` has each input row's chance of being a member of cluster i. `stability[i]` is
        the share of the samples in which that cluster came back, and `probability(i)` has, for
        each input row, the share in which it was found in it.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> p = hv.from_arrays(points)
    >>> m = hv.membership(hv.find(p, "fof", spacing=2).cut(), samples=10)
    >>> m.stability.tolist(), int((m.probability(1) > 0.5).sum()), p["probability"].shape
    ([1.0, 1.0], 200, (500,))
    """
    from haloviewer.analysis.membership.membership import membership_of

    _expect(clusters, Clusters, "clusters from run.cut()")
    found = membership_of(clusters, samples, seed)
    clusters.run.set_membership(found)
    return found


def compare(clusters: Clusters, other: Clusters | ArrayLike | str) -> dict[str, Any]:
    """Match clusters with other clusters, or with known labels.

    Parameters
    ----------
    clusters : Clusters
        From `Run.cut`.
    other : Clusters, array_like or str
        Clusters of the same particles, a label for each row, or the name of a column of labels.
        A false, negative, missing or empty label means no cluster, so a subset is one cluster.

    Returns
    -------
    dict
        `nrami` is 0 for chance and 1 for agreement. For each cluster, `match` is the best id or
        label (-1 or "" if there is none), with the shares `jaccard`, `recovery` and `purity`.
        If `other` is clusters, a key such as "match_m_200c" gives any column of each match, in
        physical units. It is missing where there is no match.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
    >>> scores = hv.compare(c, ["near"] * 300 + ["far"] * 200)
    >>> scores["match"].tolist(), scores["jaccard"].tolist()
    (['near', 'far'], [1.0, 1.0])
    """
    from haloviewer.analysis.compare import comparison as comparing
    from haloviewer.analysis.tables.match_columns import ScoresWithMatches

    _expect(clusters, Clusters, "clusters from run.cut()")
    found = comparing.compare(clusters, other)
    names = found.other_names
    match = np.append(names, "" if names.dtype.kind in "OU" else -1)[found.match]
    scores = {name: getattr(found, name) for name in ("jaccard", "recovery", "purity")}
    scores = {"nrami": found.nrami, "match": match, **scores}
    return ScoresWithMatches(scores, other, found.match) if isinstance(other, Clusters) else scores


def save_figure(
    clusters: Clusters,
    path: PathLike,
    *,
    panel: str = "composite",
    width: float = 7.0,
    height: float | None = None,
    dpi: float = 300,
    theme: str = "dark",
    select: Iterable[int] | None = None,
    names: Mapping[int, str] | None = None,
    view: Mapping[str, Any] | None = None,
    frame: bool = False,
) -> None:
    """Write a figure. It needs no display.

    Parameters
    ----------
    clusters : Clusters
        From `Run.cut`.
    path : str or path-like
        Ends in .png, .pdf or .svg, or for a turntable of the scene in .gif or .webp.
    panel : str
        "composite", "scene", "plot", "columns", "tree", "histogram", "mass_function" or "profiles".
    width, height : float
        In inches. By default the height suits the panel.
    dpi : float
        Dots per inch.
    theme : {"dark", "light"}
        The background.
    select : iterable of int, optional
        The ids of the clusters to highlight.
    names : mapping of int to str, optional
        Names for clusters, by id.
    view : mapping, optional
        The camera, colours and selection, as Edit > Copy as Python in the window gives them.
    frame : bool
        Whether to zoom in on the selection, as the key F does in the window. Its subhaloes then
        get distinct colours and labels.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
    >>> hv.save_figure(c, "scene.png", panel="scene", width=3, dpi=100, names={0: "Host"})
    """
    from haloviewer.exploration.framing import framed_view
    from haloviewer.export.figure import Figure
    from haloviewer.plots.context import context_of
    from haloviewer.search.search_json import against_of

    figure, progress = Figure.named(panel, width, height, dpi, theme), Progress()
    seen = _view_of(clusters, view, select, names)
    if frame:
        seen = framed_view(clusters, seen, figure.layout.size)
    against = against_of(view or {}, clusters.run.particles, progress)
    figure.save(path, context_of(clusters, seen, against, progress), progress)


def save_catalogue(
    clusters: Clusters,
    path: PathLike,
    *,
    select: Iterable[int] | None = None,
    names: Mapping[int, str] | None = None,
    view: Mapping[str, Any] | None = None,
    units: str = "file",
) -> list[Path]:
    """Write the clusters, their properties and their members.

    A CSV file begins with comment lines. astropy opens it with `Table.read(path, comment="#")`,
    and pandas with `read_csv(path, comment="#")`; ECSV and FITS need no such option.

    Parameters
    ----------
    clusters : Clusters
        From `Run.cut`.
    path : str or path-like
        Ends in .csv, .ecsv, .fits, .hdf5, .parquet or .sqlite.
    select : iterable of int, optional
        The ids of the clusters to keep, with their subclusters; by default all.
    names : mapping of int to str, optional
        Names for clusters, by id.
    view : mapping, optional
        As Edit > Copy as Python in the window gives it. Only its names are used.
    units : {"file", "physical"}
        The data's own units, with `v_max_physical` in km/s beside `v_max` where they differ; or
        kpc, Msun and km/s. Centres stay in the file's coordinates either way, and in physical
        units `x_physical`, `y_physical` and `z_physical` give them in kpc.

    Returns
    -------
    list of pathlib.Path
        The files written. Formats that hold one table keep the members in a second file.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
    >>> [file.name for file in hv.save_catalogue(c, "haloes.csv", select=[0])]
    ['haloes.csv', 'haloes.members.csv']
    """
    from haloviewer.export.catalogue import catalogue_of, in_units, write_catalogue

    seen = _view_of(clusters, view, select, names)
    ids = None if select is None else np.flatnonzero(seen.selection.cluster_mask(clusters))
    catalogue, notices = in_units(catalogue_of(clusters, ids, seen.names_by_id(clusters)), units)
    for warning in (notice for notice in notices if isinstance(notice, DataWarning)):
        warnings.warn(str(warning), stacklevel=2)
    return write_catalogue(catalogue, path)


def save_rows(
    particles: Particles | Clusters, path: PathLike, *, rows: ArrayLike | str | None = None
) -> None:
    """Write rows with all their columns, as the window's table of members does.

    Parameters
    ----------
    particles : Particles or Clusters
        With clusters, the column `cluster` gives each row's deepest cluster, or -1.
    path : str or path-like
        Ends in .csv, .ecsv, .fits, .parquet or .vot. Values keep the data's own units.
    rows : array_like or str, optional
        Row numbers, a mask, or a condition such as "core and not disc"; by default all rows.
        They are written in the order of the data.

    Examples
    --------
    >>> import haloviewer as hv
    >>> p = hv.from_arrays([[1, 2], [3, 4], [5, 6]])
    >>> p.define("core", [True, False, True])
    >>> hv.save_rows(p, "members.csv", rows="core")
    >>> hv.load("members.csv")["x"].tolist()
    [1, 5]
    """
    from haloviewer.export import member_table
    from haloviewer.export.catalogue.files import refuse_overwriting
    from haloviewer.search.unsearched import unsearched_run

    _expect(particles, (Particles, Clusters), "particles or clusters")
    _expect(path, (str, os.PathLike), "the path of a file")
    clusters = particles if isinstance(particles, Clusters) else unsearched_run(particles).cut()
    data, file = clusters.run.particles, member_table.check_table_path(Path(path).expanduser())
    if source := data.meta.source:
        refuse_overwriting([file], [source.path, *source.files])
    columns, progress = member_table.member_columns(clusters), Progress()
    table = member_table.gather(columns, _rows_of(data, rows), progress)
    member_table.write_table(table, member_table.units_of(columns), file, progress)


def load_catalogue(path: PathLike) -> SavedCatalogue:
    """Read a catalogue that `save_catalogue`, the window or a command wrote.

    Parameters
    ----------
    path : str or path-like
        The main file, in any of the six formats.

    Returns
    -------
    catalogue
        `table()` gives its columns by name, in the input's own units. `members(i)` gives the
        input rows of the cluster whose `id` is i and of its descendants, ascending; a region or a
        fraction does not change their numbers. `provenance` is a dict of how they were found,
        with the columns' units under "units".

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
    >>> files = hv.save_catalogue(c, "haloes.hdf5")
    >>> saved = hv.load_catalogue("haloes.hdf5")
    >>> saved.table()["n"].tolist(), saved.members(1)[:2].tolist(), saved.provenance["method"]
    ([300, 200], [300, 301], 'fof')
    """
    from haloviewer.export.catalogue import read_catalogue
    from haloviewer.export.catalogue.saved import SavedCatalogue

    _expect(path, (str, os.PathLike), "the path of a file")
    return SavedCatalogue(read_catalogue(path))


def load_exploration(path: PathLike) -> list[Clusters]:
    """Read the runs of an exploration that the window saved. No finder is run.

    Parameters
    ----------
    path : str or path-like
        The .hvx file. Its data files must be there too, unchanged.

    Returns
    -------
    list of Clusters
        Each run at its saved thresholds, in the order of the window's list. If clusters were
        named, `table` has the column `name`, and catalogues and figures use it.

    Warns
    -----
    UserWarning
        For each damaged part that is mended or left out.

    Examples
    --------
    >>> import haloviewer as hv
    >>> runs = hv.load_exploration("work.hvx")
    >>> runs[0].table()["n"].tolist()
    [119, 80]
    """
    from haloviewer.exploration import open_exploration

    _expect(path, (str, os.PathLike), "the path of a file")
    file, progress = Path(path).expanduser(), Progress()
    exploration = open_exploration(file, progress)
    for notice in exploration.notices:
        warnings.warn(f"{file.name}: {notice}", stacklevel=2)
    return [e.named_cut(progress) for e in exploration.explored_runs if e.run.kind != "unsearched"]


def show(
    subject: Particles | Run | Clusters | PathLike | None = None, *, renderer: str = "auto"
) -> WindowHandle:
    """Open the window.

    It returns when the window closes or, where Qt's event loop already runs (`%gui qt`), at once.
    Ctrl+C closes it and raises KeyboardInterrupt; unsaved work is then offered the next time.

    Parameters
    ----------
    subject : Particles, Run, Clusters, str or path-like, optional
        What to show. Particles and files are searched at once.
    renderer : {"auto", "vispy", "cpu"}
        What draws the 3D scene. "cpu" avoids OpenGL.

    Returns
    -------
    handle
        `clusters` is the current run at its present thresholds, or None before any search.
        `selection` has the input rows of the selected particles, ascending. Both follow the
        window while it is open, and then stay as it was left.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
    >>> w = hv.show(c, renderer="cpu")
    >>> len(w.clusters), w.selection.tolist()
    (2, [])
    """
    from haloviewer.gui.launch import show_window

    kinds = Particles, Run, Clusters, str, os.PathLike, type(None)
    _expect(subject, kinds, "particles, a run or a path")
    run = subject.run if isinstance(subject, Clusters) else subject
    if isinstance(run, Run) and run.membership:
        run.membership.complete(Progress())  # or the window would freeze while it is worked out
    return show_window(subject, renderer)


def _expect(value: object, kind: type | tuple[type, ...], wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"This needs {wanted}, not a {type(value).__name__}.")


def _rows_of(particles: Particles, rows: ArrayLike | str | None) -> np.ndarray:
    from haloviewer.physics.centred import checked_rows

    if rows is None or isinstance(rows, str):
        return Where((rows or "").strip()).rows(particles)
    given: np.ma.MaskedArray = np.ma.asarray(rows)
    return checked_rows(particles, given.filled(False) if given.dtype == bool else given.data)


def _view_of(
    clusters: Clusters,
    given: Mapping[str, Any] | None,
    select: Iterable[int] | None,
    names: Mapping[int, str] | None,
) -> View:
    from haloviewer.view.view_json import view_from_json

    _expect(clusters, Clusters, "clusters from run.cut()")
    view = view_from_json(given or {}, clusters.run)
    if select is not None:
        view = replace(view, selection=InClusters(tuple(map(clusters.key_of, select))))
    saved = {
        clusters.key_of(i): str(n) for i, n in enumerate(clusters.columns.get("name", ())) if n
    }
    named = {clusters.key_of(i): str(name) for i, name in (names or {}).items()}
    return replace(view, names={**saved, **view.names, **named})
