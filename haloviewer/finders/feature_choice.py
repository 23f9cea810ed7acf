"""The features that suit a set of data, for those who name none."""

from collections.abc import Iterable, Sequence

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.model.features import feature_space, feature_values
from haloviewer.model.parameters import parse_values
from haloviewer.model.particles import Particles
from haloviewer.model.run import Run
from haloviewer.model.table_kinds import (
    RADIAL_VELOCITIES,
    abundance_columns,
    is_galaxy_table,
    ready_name,
)

AUTO = "auto"
Features = tuple[str, ...]
_TRIAL_ROWS = 50_000
_CLEARLY_BETTER = 1.5  # times the significance; more features must earn their place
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
    if "velocity" in particles.columns and particles.box_size is None:
        return [position, (*position, "velocity"), ("velocity",)]
    return [position]


def choose_features(
    particles: Particles, rows: np.ndarray | None, progress: Progress
) -> tuple[Features, tuple[str, ...]]:
    """The features, and a notice unless they are just the position.

    For a star table, a trial search in each suitable space decides.
    """
    spaces = suitable_features(particles)
    chosen = spaces[0]
    if chosen == ("position",):
        return chosen, ()
    reason = "the table has no proper motions"
    if is_galaxy_table(particles):
        reason = _REDSHIFT_REASON
    elif _spectroscopic_features(particles):
        reason = "on the sky, a spectroscopic survey shows only where it pointed"
    elif "proper_motion" in chosen:
        progress.stage("Choosing the features")
        rows = np.arange(len(particles), dtype=np.int32) if rows is None else rows
        if len(rows) > _TRIAL_ROWS:
            rows = np.sort(np.random.default_rng(0).choice(rows, _TRIAL_ROWS, replace=False))
        best, reason = 0.0, "a star cluster's members share them"
        for features in spaces:
            found = _highest_significance(particles, features, rows, Muted(progress))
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
        return next(((particles.spelt(name),) for name in known), ())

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


def _highest_significance(
    particles: Particles, features: Features, rows: np.ndarray, progress: Progress
) -> float:
    from haloviewer.finders.astrolink import FINDER

    try:
        space = feature_space(particles, features, rows)
    except InputError:
        return 0.0  # none of these rows has all the features
    if not len(space.points):
        return 0.0
    settings = parse_values(FINDER.slow_parameters, {})
    run = Run(particles, FINDER, features, settings, FINDER.search(space, settings, progress))
    return float(run.cut().columns["significance"].max(initial=0.0))
