"""Every quantity of some centred groups, in file units."""

import numpy as np

from haloviewer.analysis.properties.binding import potential_and_most_bound
from haloviewer.analysis.properties.overdensities import Columns, measure_overdensities
from haloviewer.analysis.properties.quantities import QUANTITIES
from haloviewer.analysis.properties.sums import motion_sums, shape_sums, v_max
from haloviewer.base.periodic import into_box
from haloviewer.base.progress import Progress
from haloviewer.model.particles import Particles
from haloviewer.model.sphere import moved_on_sky, position_is_sky
from haloviewer.physics.binding import Binding
from haloviewer.physics.centred import Centred
from haloviewer.physics.code_units import OVERDENSITY, CodeUnits
from haloviewer.physics.shells import half_mass_spheres
from haloviewer.spatial.grouping import group_sums


def measure_groups(
    particles: Particles,
    units: CodeUnits,
    groups: Centred,
    binding: Binding,
    top: np.ndarray,
    progress: Progress,
) -> np.ndarray:
    """One row a group and one column for each of QUANTITIES; NaN where there is no value.

    `top` marks the clusters without a parent. The most-bound particle is given by its row.
    """
    shells = groups.shells
    found: Columns = {"n_particles": groups.count, "total_mass": groups.mass}
    found |= _geometry(particles, groups)
    progress.check()
    half = half_mass_spheres(shells)[0]
    found["r_half"] = np.where(half > 0, half, np.nan)
    steepest, found["r_vmax"] = v_max(shells).T
    found["v_max"] = np.sqrt(units.gravity * steepest)
    if not units.reason(*OVERDENSITY):
        found |= measure_overdensities(particles, units, groups, top, progress)
    found["e_potential"], row = potential_and_most_bound(groups, binding, units.gravity, progress)
    found["most_bound_id"] = np.where(row < 0, np.nan, row)
    with np.errstate(all="ignore"):
        if not units.reason("velocity"):
            found |= _motion(groups, found, units.gravity, progress)
            mass = group_sums(shells.mass, shells.edges)
            share = group_sums(shells.mass * binding.bound, shells.edges) / mass
            found["bound_fraction"] = np.where(np.isnan(found["sigma_v"]), np.nan, share)
            found["bound_mass"] = found["bound_fraction"] * mass

    table = np.full((len(groups.count), len(QUANTITIES)), np.nan)
    for column, (name, quantity) in enumerate(QUANTITIES.items()):
        if not units.reason(*quantity.needs):
            table[:, column] = found[name]
            if "mass" in quantity.needs:
                table[np.isnan(groups.mass), column] = np.nan
    table[np.isinf(table)] = np.nan
    return table


def _named(prefix: str, vectors: np.ndarray, suffixes: str = "xyz") -> Columns:
    return {prefix + suffix: values for suffix, values in zip(suffixes, vectors.T, strict=True)}


def _geometry(particles: Particles, groups: Centred) -> Columns:
    period, corner = (
        np.append(values, [0.0, 0.0])[:3] for values in (particles.period, particles.box_corner)
    )
    mean, tensor = shape_sums(groups.shells, groups.offset)
    variances, directions = np.linalg.eigh(np.nan_to_num(tensor))
    axes, major = np.sqrt(np.maximum(variances[:, ::-1], 0.0)), directions[:, :, -1]
    # An axis has no sign; its largest component is made positive.
    major = major * np.sign(np.take_along_axis(major, np.abs(major).argmax(1)[:, None], 1))
    pointlike = axes[:, 0] == 0
    axes[pointlike] = major[pointlike] = np.nan
    middle = groups.peak + mean
    if position_is_sky(particles):
        middle[:, :2] = moved_on_sky(groups.peak, mean)
    return {
        **_named("peak_", into_box(groups.peak, period, corner)),
        **_named("com_", into_box(middle, period, corner)),
        **_named("axis_", axes, "abc"),
        **_named("major_", major),
    }


def _motion(groups: Centred, found: Columns, gravity: float, progress: Progress) -> Columns:
    def sums_within(limit: np.ndarray) -> np.ndarray:
        progress.check()
        return motion_sums(groups.shells, groups.offset, groups.velocity, limit)

    sums = sums_within(np.full(len(groups.mass), np.inf))
    kinetic = 0.5 * groups.mass * sums[:, 3]
    binding_energy = -(kinetic + found["e_potential"]) / groups.mass
    momentum = np.linalg.norm(sums[:, 5:], axis=1)
    motion = {
        **_named("bulk_v", sums[:, :3]),
        **_named("j_", sums[:, 5:]),
        "sigma_v": np.sqrt(sums[:, 3]),
        "v_radial": sums[:, 4],
        "e_kinetic": kinetic,
        "spin_peebles": momentum * np.sqrt(binding_energy) / (gravity * groups.mass),
    }
    if "r_bn98" in found:
        inner = np.linalg.norm(sums_within(found["r_bn98"])[:, 5:], axis=1)
        motion["spin_bullock"] = inner / np.sqrt(2.0 * gravity * found["m_bn98"] * found["r_bn98"])
    return motion
