"""Properties that a table's columns allow: of a cluster of stars or galaxies, and each feature."""

import re
from collections.abc import Sequence

import numpy as np

from haloviewer.analysis.properties.group_statistics import (
    Estimate,
    group_medians,
    intrinsic_dispersion,
    plain_estimate,
    robust_estimate,
)
from haloviewer.analysis.properties.quantities import Quantity
from haloviewer.analysis.properties.redshift_properties import redshift_properties
from haloviewer.analysis.properties.star_columns import (
    error_columns,
    errors_of,
    star_columns,
    unit_ratio,
)
from haloviewer.base.periodic import directions, nearest_image
from haloviewer.model.features import feature_values
from haloviewer.model.particles import Particles
from haloviewer.model.sphere import moved_on_sky, offsets_on_sky, places_of, turn_towards
from haloviewer.model.table_kinds import is_galaxy_table, ready_name
from haloviewer.readers.loading.zero_point import CORRECTED
from haloviewer.spatial.grouping import group_sums, spread

Columns = dict[str, np.ndarray]
FEATURES = "Features"
_LEAST_SIGNIFICANCE = 3.0  # of a parallax that gives a distance
_NO_VALUE = "No member has a value."
_TOO_FEW = "Too few members have a value."
_NO_ERRORS = "The table gives no errors, so only the spread as seen is known."
_NO_DISTANCE = "The mean parallax is not three times its error."
_MEAN = "The members' mean, without outliers, and weighted by their errors if the table has any."


class TableProperties:
    """Making one reads no values, so the window can list `quantities` at once."""

    def __init__(self, particles: Particles, features: Sequence[str]) -> None:
        self._particles, self._stars = particles, star_columns(particles)
        self._read: dict[str, tuple[np.ndarray, np.ndarray | None]] = {}
        stars, self.quantities = self._stars, dict[str, Quantity]()
        self._means = dict(zip(("pm_lon", "pm_lat"), stars.motion, strict=False))
        self._means |= {"parallax": stars.parallax} if stars.parallax else {}
        self._means |= {"radial_velocity": stars.radial_velocity} if stars.radial_velocity else {}
        self._recession = ""
        if is_galaxy_table(particles):
            self._recession = ready_name(particles, "recession_velocity")
        # The factor to parsecs of a parallax's inverse, or else of the Cartesian position.
        self._parsecs = 0.0
        self._by_parallax = "parallax" in self._means and not particles.meta.roles.get("distance")
        source = particles.meta.source
        self._has_zero_point = source is not None and "parallax_zero_point" in source.options
        if self._by_parallax:
            mas = unit_ratio(particles.unit_of(stars.parallax), "mas")
            self._parsecs = 1000 / mas if mas else 0.0
        elif stars.angles and _has_unit(particles, "cartesian"):
            self._parsecs = unit_ratio(particles.unit_of("cartesian"), "pc") or 0.0
        self._features: dict[str, tuple[str, int]] = {}  # by the ending of their properties' names
        if self._recession:
            self._list_redshift_quantities()
        self._list_star_quantities()
        self._list_feature_quantities(features)

    def measure(self, rows: np.ndarray, edges: np.ndarray) -> Columns:
        """One value for each group of rows."""
        stars, found = self._stars, Columns()
        given = {name: self._at(column, rows) for name, column in self._means.items()}
        with np.errstate(all="ignore"):
            if stars.angles:
                places = np.column_stack([self._at(name, rows)[0] for name in stars.angles])
                centre = _centres(places, edges)
                about = spread(centre, edges)
                away = np.hypot(*offsets_on_sky(places, about).T)
                lowest = -180.0 if (self._read[stars.angles[0]][0] < 0).any() else 0.0
                found["sky_lon"] = (centre[:, 0] - lowest) % 360 + lowest
                found["sky_lat"], found["r_half_sky"] = (
                    centre[:, 1],
                    60 * group_medians(away, edges),
                )
                if stars.in_one_frame and "pm_lon" in given:
                    turn = turn_towards(places, about)
                    given["pm_lon"], given["pm_lat"] = _turned(
                        given["pm_lon"], given["pm_lat"], *turn
                    )
            for name, (values, errors) in given.items():
                found |= _named(name, robust_estimate(values, errors, edges))
                found[f"{name}_intrinsic_dispersion"] = (
                    np.full(len(edges) - 1, np.nan)
                    if errors is None
                    else intrinsic_dispersion(values, errors, edges)
                )
            if self._recession:
                found |= self._redshifts(rows, edges, centre if stars.angles else None)
            if self._parsecs:
                found["distance"], found["distance_error"] = self._distances(found, rows, edges)
                found["r_half_pc"] = found["distance"] * np.radians(found.get("r_half_sky", 0) / 60)
            for ending, (feature, axis) in self._features.items():
                mean, deviation = self._feature_moments(feature, axis, rows, edges)
                found[f"mean_{ending}"], found[f"std_{ending}"] = mean, deviation
        return {name: found[name] for name in self.quantities}

    def _at(self, name: str, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """A column's values and errors."""
        if name not in self._read:
            particles, error = self._particles, error_columns(self._particles).get(name)
            wanted = error is not None and name not in self._stars.angles
            errors = errors_of(particles, *error) if error and wanted else None
            self._read[name] = particles.floats(name), errors
        values, errors = self._read[name]
        return _finite(values[rows]), None if errors is None else errors[rows]

    def _redshifts(
        self, rows: np.ndarray, edges: np.ndarray, centres: np.ndarray | None
    ) -> Columns:
        everything = np.arange(len(self._particles))
        speeds, *angles = (
            self._at(n, everything)[0] for n in (self._recession, *self._stars.angles)
        )
        if centres is None:
            angles, centres = [np.nan * speeds] * 2, np.full((len(edges) - 1, 2), np.nan)
        return redshift_properties(speeds, np.column_stack(angles), rows, edges, centres)

    def _distances(
        self, found: Columns, rows: np.ndarray, edges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        if not self._by_parallax:
            each = np.linalg.norm(_finite(self._particles.floats("cartesian")[rows]), axis=1)
            return robust_estimate(each * self._parsecs, None, edges)[:2]
        parallax, error = found["parallax"], found["parallax_error"]
        if self._has_zero_point:
            corrected = self._at(CORRECTED, rows)[0] * self._parsecs / 1000
            errors = self._at(self._stars.parallax, rows)[1]
            parallax, error = robust_estimate(corrected, errors, edges)[:2]
        known = parallax > _LEAST_SIGNIFICANCE * np.nan_to_num(error)
        distance = np.where(known, self._parsecs / parallax, np.nan)
        return distance, distance * error / parallax

    def _feature_moments(
        self, feature: str, axis: int, rows: np.ndarray, edges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        particles = self._particles
        key = f"feature {feature}"
        if key not in self._read:
            self._read[key] = feature_values(particles, feature), None
        values = _finite(self._read[key][0][rows, axis])
        period = particles.period_of(feature)[[axis]]
        if not period.any():
            estimate = plain_estimate(values, edges)
            return estimate.mean, estimate.dispersion
        phase = np.nan_to_num(np.exp(2j * np.pi * values / period))
        middle = np.arctan2(group_sums(phase.imag, edges), group_sums(phase.real, edges))
        middle *= period / (2 * np.pi)
        estimate = plain_estimate(nearest_image(values - spread(middle, edges), period), edges)
        return (middle + estimate.mean) % period, estimate.dispersion

    def _add(self, name: str, label: str, group: str, text: str, unit: str, why: str) -> None:
        self.quantities[name] = Quantity(label, group, text, otherwise=why, unit=unit)

    def _list_redshift_quantities(self) -> None:
        add, group = self._add, "Redshift"
        add("redshift", "Mean", group, "The members' biweight mean redshift.", "", _NO_VALUE)
        add("redshift_error", "Mean error", group, "Statistical only.", "", _TOO_FEW)
        text = (
            "Along the line of sight, in the rest frame, with non-members in the velocities' tails."
        )
        add("sigma_los", "Velocity dispersion", group, text, "km/s", _TOO_FEW)
        add("sigma_los_error", "Dispersion error", group, "Statistical only.", "km/s", _TOO_FEW)

    def _list_star_quantities(self) -> None:
        stars, add = self._stars, self._add
        with_errors = error_columns(self._particles) if self._means else {}
        for name, column in zip(("sky_lon", "sky_lat"), stars.angles, strict=False):
            add(name, column, "On the sky", "The members' median place.", "deg", _NO_VALUE)
        half = "The half-number radius: it holds half of the members on the sky"
        if stars.angles:
            add("r_half_sky", "r₅₀", "On the sky", f"{half}.", "arcmin", _NO_VALUE)
        why = _NO_DISTANCE if self._by_parallax else _NO_VALUE
        if self._parsecs:
            how = "after the" if self._has_zero_point else "with no"
            text = f"The inverse of the mean parallax, {how} correction of its zero point."
            text = text if self._by_parallax else "The members' mean distance, without outliers."
            add("distance", "Distance", "Distance", text, "pc", why)
            add("distance_error", "Distance error", "Distance", "Statistical only.", "pc", why)
        if self._parsecs and stars.angles:
            text = f"{half}, at the cluster's distance."
            add("r_half_pc", "r₅₀", "Distance", text, "pc", why)
        kinds = {
            "pm": ("Proper motion", "mas/yr"),
            "parallax": ("Parallax", "mas"),
            "radial": ("Radial velocity", "km/s"),
        }
        for name, column in self._means.items():
            group, usual = kinds[name.partition("_")[0]]
            unit = self._particles.unit_of(column).replace(" / ", "/") or usual
            label = column if name.startswith("pm") else "Mean"
            add(name, label, group, _MEAN, unit, _NO_VALUE)
            text = "Of the mean, and statistical only."
            add(f"{name}_error", f"{label} error", group, text, unit, _TOO_FEW)
            text = "The standard deviation without outliers. It includes the measuring errors."
            label = f"{column} σ" if name.startswith("pm") else "Dispersion"
            add(f"{name}_dispersion", label, group, text, unit, _TOO_FEW)
            text = "The spread of the true values, without the measuring errors and outliers."
            label = f"{column} intrinsic σ" if name.startswith("pm") else "Intrinsic dispersion"
            why = _TOO_FEW if column in with_errors else _NO_ERRORS
            add(f"{name}_intrinsic_dispersion", label, group, text, unit, why)
        if "radial_velocity" in self._means:
            text = "The members that have a radial velocity, without outliers."
            self.quantities["radial_velocity_n"] = Quantity(
                "Stars", "Radial velocity", text, integer=True
            )

    def _list_feature_quantities(self, features: Sequence[str]) -> None:
        particles = self._particles
        simulated = bool(particles.meta.types) or particles.box_size is not None
        for feature in features:
            column = particles.columns.get(feature)
            owner = particles.locate(feature)[0]
            if simulated and owner in ("position", "velocity"):
                continue  # which have their centre, radius and dispersion
            for axis, part in enumerate((column.components if column else ()) or (feature,)):
                # A name that any catalogue format takes, whatever the expression.
                ending = re.sub(r"[^a-z0-9]+", "_", part.lower()).strip("_")[:50] or "feature"
                while ending in self._features:
                    ending += "_2"
                self._features[ending], unit = (feature, axis), particles.unit_of(feature)
                text = "The plain mean over all members."
                self._add(f"mean_{ending}", f"{part} mean", FEATURES, text, unit, _NO_VALUE)
                text = "The standard deviation over all members."
                self._add(f"std_{ending}", f"{part} spread", FEATURES, text, unit, _TOO_FEW)


def _has_unit(particles: Particles, name: str) -> bool:
    return name in particles.columns and bool(particles.unit_of(name))


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, np.nan).astype(np.float64, copy=False)


def _named(name: str, estimate: Estimate) -> Columns:
    endings = ("", "_error", "_dispersion", "_n")
    return {name + ending: values for ending, values in zip(endings, estimate, strict=True)}


def _centres(places: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Medians east and north of the mean direction, which stray field stars would pull."""
    vectors = np.nan_to_num(directions(*np.radians(places.T)))
    vectors[np.isnan(places).any(axis=1)] = 0.0
    mean = places_of(np.column_stack([group_sums(part, edges) for part in vectors.T]))
    offsets = offsets_on_sky(places, spread(mean, edges))
    return moved_on_sky(mean, np.column_stack([group_medians(part, edges) for part in offsets.T]))


def _turned(
    east: tuple[np.ndarray, np.ndarray | None],
    north: tuple[np.ndarray, np.ndarray | None],
    cos: np.ndarray,
    sin: np.ndarray,
) -> tuple[tuple[np.ndarray, np.ndarray | None], tuple[np.ndarray, np.ndarray | None]]:
    """Motions and errors in the centre's axes: near a pole, north differs from star to star."""
    cos, sin = np.nan_to_num(cos, nan=1.0), np.nan_to_num(sin)
    (x, dx), (y, dy) = east, north
    if dx is not None and dy is not None:
        dx, dy = np.hypot(cos * dx, sin * dy), np.hypot(sin * dx, cos * dy)
    return (cos * x - sin * y, dx), (sin * x + cos * y, dy)
