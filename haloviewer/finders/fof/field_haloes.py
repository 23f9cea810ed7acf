"""Friends-of-friends haloes that AstroLink and CluSTAR-ND then search one by one.

Each is scaled by its own size and speeds, as in Rockstar (Behroozi et al. 2013). Nothing outside
a halo affects what is found in it, so such a search can run in domains.
"""

from typing import NamedTuple

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.periodic import mean_spacing
from haloviewer.base.progress import Progress
from haloviewer.finders.fof import dark_matter
from haloviewer.finders.fof.linkage import linkage_order
from haloviewer.finders.shared.background import is_part_of_universe, length_unit
from haloviewer.finders.shared.common import with_unit
from haloviewer.finders.shared.spreads import centred_sample, median_spreads, vector_names
from haloviewer.finders.shared.valleys import Valleys
from haloviewer.finders.shared.whitening import Transform
from haloviewer.model.domains import DomainRules, WholeBox
from haloviewer.model.features import FeatureSpace, feature_space
from haloviewer.model.parameters import Parameter, Values, as_float, as_int
from haloviewer.model.run import Clusters, Run
from haloviewer.model.segments import expand_ranges, repeated
from haloviewer.spatial.chunked import CHUNK, summed, taken
from haloviewer.spatial.grouping import edges_of, group_by
from haloviewer.spatial.threads import in_chunks

USUAL_B = 0.2
_LEAST_IN_HALOES = 0.2  # of the particles of a cut-out; a whole box has about half at redshift 0
PARAMETERS = (
    Parameter(
        "field_b", "Field haloes' b", float, None,
        "Search within friends-of-friends haloes of this linking length, in mean spacings; 0 is "
        "off. Auto is 0.2 for a cosmological simulation with velocity among the features.",
        low=0.0, high=1e50),
    Parameter(
        "spacing", "Mean spacing", float, None,
        "The mean spacing for field_b, in the file's units.", low=1e-50, high=1e50),
)  # fmt: skip


class FieldHaloes(NamedTuple):
    attrs: Values  # field_b and spacing, as used
    order: np.ndarray  # int32: the space's points, halo by halo in row order, and then the rest
    edges: np.ndarray  # of the haloes in that order
    notices: list[str]


def field_haloes(
    space: FeatureSpace, settings: Values, progress: Progress, automatic: bool = True
) -> FieldHaloes | None:
    """None if the space is to be searched whole. The haloes go by position alone."""
    given = settings["field_b"]
    b = (
        as_float(given)
        if given is not None
        else USUAL_B * (automatic and _has_moving_haloes(space))
    )
    if not b:
        return None
    positions, notices = feature_space(space.particles, ["position"], space.rows), []
    progress.check()
    spacing = as_float(settings["spacing"] or 0)
    if not spacing:
        background = dark_matter.linked_background(positions)
        spacing = background.spacing
        if background.assumption:
            source = background.assumption
            length = with_unit(spacing, length_unit(positions))
            notices.append(f"The field haloes' mean spacing, {length}, comes from {source}.")
    order, squared = linkage_order(positions, b * spacing, progress)
    start, stop = Valleys(squared).under((b * spacing) ** 2, as_int(settings["k_den"]))
    if given is None:
        # In a subsample that is not declared as one, the linking length is far too short.
        is_trusted = space.particles.meta.fills_box and space.particles.period.all()
        if (stop - start).sum() <= (0 if is_trusted else _LEAST_IN_HALOES * len(order)):
            return None
        each = f"Each of {len(start):,} friends-of-friends haloes"
        each = each if len(start) > 1 else "The one friends-of-friends halo"
        notices.append(
            f"{each} is searched by itself, at its own scale. Set field_b to 0 to search all the "
            "particles as one."
        )
    sizes = (stop - start).astype(np.int64)
    members = taken(order, expand_ranges(start, sizes), progress)
    if len(order) < len(space.points):
        rows = space.input_rows(np.arange(len(space.points)))
        members = np.searchsorted(rows, positions.input_rows(members))
    halo = np.full(len(space.points), len(sizes), np.int32)
    number = repeated(np.arange(len(sizes), dtype=np.int32), sizes)
    for part in in_chunks(len(members), CHUNK, progress):
        halo[members[part]] = number[part]
    by_halo, _ = group_by(halo, len(sizes) + 1, progress)
    attrs: Values = {"field_b": b, "spacing": spacing}
    return FieldHaloes(attrs, by_halo, edges_of(sizes), notices)


def own_scale(
    space: FeatureSpace, varies: np.ndarray, position_weight: float, by_median: bool
) -> Transform:
    """Each feature over its spread in the halo, a vector as a whole. For the axes that vary.

    The spread is the standard deviation, or else follows from the median radius.
    """
    names = vector_names(space)[varies]
    same, weight = np.equal.outer(names, names), np.where(names == "position", position_weight, 1.0)

    def deviations(points: np.ndarray, progress: Progress) -> np.ndarray:
        count = len(points)
        mean = summed(lambda at: points[at].sum(axis=0), count, progress) / count
        variance = summed(lambda at: ((points[at] - mean) ** 2).sum(axis=0), count, progress)
        return np.asarray(np.sqrt(same @ (variance / count) / same.sum(axis=1)))

    def transform(points: np.ndarray, progress: Progress) -> float:
        if by_median:
            spread = median_spreads(centred_sample(points, np.zeros(len(names))), names)
        else:
            spread = deviations(points, progress)
        scale = weight / np.where(spread > 0, spread, 1.0)
        points *= scale
        return float(np.log10(scale).sum())

    return transform


def domain_rules(values: Values, box: WholeBox, hosts_alone: Values) -> DomainRules:
    """`hosts_alone` are thresholds at which the field haloes are the only clusters."""
    if not values["field_b"]:
        raise InputError(
            f"In domains this finder searches each halo alone: add --set field_b={USUAL_B}."
        )
    spacing = as_float(values["spacing"] or mean_spacing(box.period, box.n_dark or box.n))
    link, mixed = 1.001 * as_float(values["field_b"]) * spacing, 0 < box.n_dark < box.n
    guard = link * (dark_matter.REACH if mixed else 1.0)
    # A group too small to be seen then cannot stretch across the padding, even as a chain.
    least_padding = as_int(values["k_den"]) * link + 2 * guard
    values = values | {"spacing": spacing}

    def envelope(run: Run, _: float) -> Clusters:
        return run.cut(**hosts_alone, bound_only=False)

    return DomainRules(values, guard, envelope, mixed, least_padding=least_padding)


def _has_moving_haloes(space: FeatureSpace) -> bool:
    """Velocity is among the features of a box, or of any part of a universe's dark matter."""
    particles, velocity = space.particles, space.particles.columns.get("velocity")
    if velocity is None or not {"velocity", *velocity.components} & set(space.features):
        return False
    is_box = particles.meta.fills_box and len(particles.period) == 3 and particles.period.all()
    if is_box and 2 * len(space.points) > len(particles):
        return True
    return "position" in space.features and is_part_of_universe(particles, space.rows)
