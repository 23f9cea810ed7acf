"""What sets a star cluster apart from the field stars, in proper motion, parallax and place."""

import numpy as np

from haloviewer.model.features import FeatureSpace
from haloviewer.spatial.grouping import evenly_spaced
from haloviewer.spatial.kdtree import build_tree
from haloviewer.spatial.neighbours import nearest_neighbours

_SAMPLE = 256
_BROAD = 0.1  # its spread in proper motion, over the other stars' distance from it
_BEYOND_ERRORS = 1.0  # mas/yr; a wider spread is broad wherever the others are
_HOT = 5.0  # km/s; no star cluster's tangential velocities spread more
_EVERYWHERE = 0.6  # its spread on the sky, over the other stars'
_NEIGHBOURS = 32
_CROWDED = 3.5  # the 90th percentile of its density on the sky over the 10th; a field has 2 to 3
_SKY_RADIUS = 0.35  # mas, for the radius of half the stars: a few times Gaia's typical error
_KM_S = 4.74  # of 1 mas/yr at a parallax of 1 mas


def astrometric_scale(space: FeatureSpace) -> np.ndarray | None:
    """The factor for each axis, if the features are the sky, or astrometry with proper motion.

    Proper motions in mas/yr and parallaxes in mas have like errors, so a distant cluster is round
    in them as they are. Unit variance would follow the field's outliers, and flatten it.
    """
    particles = space.particles
    if space.features == ("sky",):
        return np.ones(len(space.period))
    if not has_motion(space):
        return None
    kinds: list[str] = []
    for name in space.features:
        kinds += [particles.locate(name)[0]] * len(particles.period_of(name))
    motion = ("proper_motion", *particles.columns["proper_motion"].components)
    on_sky = np.array(kinds) == "sky"
    if not set(kinds) <= {*motion, "parallax", "sky"}:
        return None
    to_mas = [particles.columns["proper_motion" if k in motion else k].to_mas for k in kinds]
    sky = space.points[:: len(space.points) // 10_000 + 1, on_sky]
    radius = np.median(np.linalg.norm(sky - np.median(sky, axis=0), axis=1))
    return np.where(on_sky, _SKY_RADIUS / (radius or 1.0), to_mas)


def are_field_peaks(
    space: FeatureSpace, order: np.ndarray, start: np.ndarray, stop: np.ndarray
) -> np.ndarray:
    """Which ranges of `order`, an order of the space's points, are peaks of the field.

    Those are broad in proper motion, hot, and spread over the sky as the other stars are.
    """
    particles, count = space.particles, len(order)
    if not has_motion(space):
        return np.zeros(len(start), bool)
    start, stop = start.astype(np.int64), stop.astype(np.int64)
    inside, outside = (
        space.input_rows(order[indices % count])
        for indices in (
            evenly_spaced(start, stop, _SAMPLE),
            evenly_spaced(stop, start + count, _SAMPLE),
        )
    )

    def spreads(name: str) -> tuple[np.ndarray, ...]:
        """The median distance from each group's middle, of its own stars and of the others."""
        values = particles.floats(name) * particles.columns[name].to_mas
        middle = _median(values[inside])[:, None]
        return tuple(
            _median(np.linalg.norm(values[rows] - middle, axis=2)) for rows in (inside, outside)
        )

    own, others = spreads("proper_motion")
    verdict = own > np.minimum(_BROAD * others, _BEYOND_ERRORS)
    may_be_globular = (own < 2 * _BEYOND_ERRORS) & (stop - start >= _SAMPLE)
    may_be_globular &= "sky" not in space.features  # or the search itself has crowded them
    if "parallax" in particles.columns:
        parallax = particles.floats("parallax")[inside] * particles.columns["parallax"].to_mas
        verdict &= ~(_KM_S * own < _HOT * _median(parallax))
    if "sky" in particles.columns:
        own, others = spreads("sky")
        verdict &= ~(own < _EVERYWHERE * others)
        for i in np.flatnonzero(verdict & may_be_globular):
            verdict[i] = not _is_crowded(particles.floats("sky"), space, order[start[i] : stop[i]])
    return np.asarray(verdict)


def _is_crowded(sky: np.ndarray, space: FeatureSpace, points: np.ndarray) -> bool:
    """Whether the stars crowd into a part of the sky that they cover, as field stars do not.

    A globular cluster is as hot as the field, and may fill its cone, so that the other stars
    are no guide.
    """
    places = sky[space.input_rows(points[:: len(points) // (4 * _SAMPLE) + 1])]
    places = places[np.isfinite(places).all(axis=1)]
    if len(places) <= _NEIGHBOURS:
        return False
    _, squared = nearest_neighbours(build_tree(places), _NEIGHBOURS)
    dense, sparse = np.quantile(squared[:, -1], (0.1, 0.9))
    return bool(sparse > _CROWDED * dense)


def field_notice(stars: int) -> str:
    return (
        f"The field's own broad peak in proper motion ({stars:,} stars) is left out as no cluster."
    )


def has_motion(space: FeatureSpace) -> bool:
    motion = space.particles.columns.get("proper_motion")
    if motion is None or not motion.components:
        return False
    return "proper_motion" in space.features or set(motion.components) <= set(space.features)


def _median(values: np.ndarray) -> np.ndarray:
    """Of each row, without its gaps; NaN if it has nothing else."""
    return np.asarray(np.ma.median(np.ma.masked_invalid(values), axis=1).filled(np.nan))
