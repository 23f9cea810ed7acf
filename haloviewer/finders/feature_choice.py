"""The features that suit a set of data, for those who name none."""

from collections.abc import Iterable, Sequence

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.finders.shared.background import is_part_of_universe
from haloviewer.model.features import feature_space, feature_values
from haloviewer.model.parameters import as_float, parse_values
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters, Run
from haloviewer.model.table_kinds import (
    RADIAL_VELOCITIES,
    abundance_columns,
    is_galaxy_table,
    ready_name,
)

AUTO = "auto"
Features = tuple[str, ...]
_TRIAL_ROWS = 50_000
_CLEARLY_BETTER = 1.3  # times the significance; more features must earn their place
_BY_CHANCE = 5.0  # in sigma, summed over the clusters
_REDSHIFT_REASON = (
    "these are galaxies with redshifts, and that space allows for a cluster being stretched along "
    "the line of sight"
)
# The first that a table has of each: its metallicity, an alpha element, and aluminium.
_ABUNDANCES = (
    (("fe", "h"), ("m", "h"), ("me", "h"), ("met", "h")),
    (("mg", "fe"), ("alpha", "fe"), ("alpha", "m"), ("a", "fe"), ("si", "fe"), ("mg", "h")),
    (("al", "fe"), ("al", "h")),
)
_WIDE_SURVEY = 10.0  # degrees from the middle of the field, for half of its stars


def is_auto(particles: Particles, features: Sequence[str]) -> bool:
    """A column that happens to have this name is still that column."""
    return tuple(features) == (AUTO,) and AUTO not in particles


def is_star_table(particles: Particles) -> bool:
    return "proper_motion" in particles.columns and particles.box_size is None


def suitable_features(particles: Particles) -> list[Features]:
    """The feature spaces that are worth a search, the usual one first."""
    axes = particles.columns["position"].components
    on_sky = len(axes) == 2 and "sky" in particles.columns and axes[0] in particles.columns
    # Right ascension and declination would stretch a field that is far from the equator.
    position = ("sky",) if on_sky and particles.columns[axes[0]].wraps else ("position",)
    if is_galaxy_table(particles):
        stretched = (ready_name(particles, "redshift_space"),)
        # A mock survey may have true positions too.
        is_angle = axes[0] in particles.columns and particles.columns[axes[0]].wraps
        return [stretched, position] if is_angle else [position, stretched]
    if spectroscopic := _spectroscopic_features(particles):
        return spectroscopic
    if is_star_table(particles) and _mostly_known(particles, "proper_motion"):
        motion = tuple(n for n in ("proper_motion", "parallax") if _mostly_known(particles, n))
        position = ("sky",) if "sky" in particles.columns else position
        return [motion, motion + position, position]
    is_whole_box = particles.box_size is not None and particles.meta.fills_box
    if "velocity" in particles.columns and not is_whole_box:
        return [position, (*position, "velocity"), ("velocity",)]
    return [position]


def choose_features(
    particles: Particles, rows: np.ndarray | None, progress: Progress
) -> tuple[Features, tuple[str, ...]]:
    """The features, and a notice unless they are just the position.

    For a star table, and for one object with velocities, trial searches decide.
    """
    spaces = suitable_features(particles)
    chosen = spaces[0]
    if chosen == ("position",):
        moving = (*chosen, "velocity")
        if moving in spaces and _velocity_helps(particles, rows, progress):
            reason = "subhaloes and streams stand out better with the velocities"
            return moving, (f"The features chosen are position, velocity: {reason}.",)
        return chosen, ()
    reason = "the table has no proper motions"
    if is_galaxy_table(particles):
        reason = _REDSHIFT_REASON
    elif _spectroscopic_features(particles):
        reason = "on the sky, a spectroscopic survey shows only where it pointed"
    elif "proper_motion" in chosen:
        progress.stage("Choosing the features")
        rows = _trial_rows(particles, rows)
        best, reason = 0.0, "a star cluster's members share them"
        for features in spaces:
            clusters = _trial(particles, features, rows, progress)
            found = 0.0
            if clusters:
                # The table as a whole may be a cluster, but that is no reason to add the sky.
                counts = (2 * clusters.n < len(rows)) | (features == spaces[0])
                found = float(clusters.columns["significance"][counts].max(initial=0))
            if found > _CLEARLY_BETTER * best:
                chosen, best, reason = features, found, "clusters stand out best there"
    return chosen, (f"The features chosen are {', '.join(chosen)}: {reason}.",)


def _spectroscopic_features(particles: Particles) -> list[Features]:
    """Abundances with velocities, and each alone, if the table is a spectroscopic survey of stars.

    One field with proper motions is a search for a star cluster, whatever else was measured.
    """
    ratios = abundance_columns(particles)
    if not ratios or "sky" not in particles.columns or particles.box_size is not None:
        return []

    def first_known(names: Iterable[str]) -> Features:
        known = (name for name in names if name and _mostly_known(particles, name))
        return next(((particles.canonical_name(name),) for name in known), ())

    chemistry = sum((first_known(ratios.get(r, "") for r in kind) for kind in _ABUNDANCES), ())
    if not chemistry:
        return []
    motion = first_known([ready_name(particles, "galactocentric_velocity")])
    if _mostly_known(particles, "proper_motion"):
        # Gaia estimates a metallicity from the photometry of most stars, in any field.
        if not (motion or len(chemistry) > 1) or not _is_wide(particles):
            return []
        motion = motion or ("proper_motion",)
    motion = motion or first_known(("velocity", *RADIAL_VELOCITIES))
    return [chemistry + motion, chemistry, motion] if motion else [chemistry]


def _is_wide(particles: Particles) -> bool:
    places = particles.floats("sky")
    away = np.linalg.norm(places - np.nanmedian(places, axis=0), axis=1)
    return bool(np.nanmedian(away) > _WIDE_SURVEY)


def _mostly_known(particles: Particles, name: str) -> bool:
    if name not in particles or not particles.column(name).numeric:
        return False
    return 2 * int(np.isfinite(feature_values(particles, name)).all(axis=1).sum()) > len(particles)


def _velocity_helps(particles: Particles, rows: np.ndarray | None, progress: Progress) -> bool:
    """It does inside any halo of a simulation, for which a sample would be too sparse a trial."""
    if not _mostly_known(particles, "velocity"):
        return False
    if is_part_of_universe(particles, rows):
        return True
    progress.stage("Choosing the features")
    rows = _trial_rows(particles, rows)

    def structure(clusters: Clusters | None) -> float:
        """The summed significance of the parts of the whole, above the automatic S."""
        if not clusters:
            return 0.0
        parts = ~clusters.main_body & (2 * clusters.n < len(rows))
        above = clusters.columns["significance"] - as_float(clusters.thresholds["S"])
        return float(np.nansum(above[parts]))

    moving = _trial(particles, ("position", "velocity"), rows, progress)
    if moving and moving.run.result.attrs.get("grown"):  # bound subhaloes are then found whole
        return structure(moving) > _BY_CHANCE
    still = _trial(particles, ("position",), rows, progress)
    return structure(moving) > _CLEARLY_BETTER * structure(still) + _BY_CHANCE


def _trial_rows(particles: Particles, rows: np.ndarray | None) -> np.ndarray:
    rows = np.arange(len(particles), dtype=np.int32) if rows is None else rows
    if len(rows) > _TRIAL_ROWS:
        rows = np.sort(np.random.default_rng(0).choice(rows, _TRIAL_ROWS, replace=False))
    return rows


def _trial(
    particles: Particles, features: Features, rows: np.ndarray, progress: Progress
) -> Clusters | None:
    from haloviewer.finders.astrolink import FINDER

    try:
        space = feature_space(particles, features, rows)
    except InputError:
        return None  # none of these rows has all the features
    if not len(space.points):
        return None
    settings = parse_values(FINDER.slow_parameters, {})
    result = FINDER.search(space, settings, Muted(progress))
    return Run(particles, FINDER, features, settings, result).cut()
