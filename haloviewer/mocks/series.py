"""Six snapshots of a box with a known history: a merger, a fly-by and a halo that is lost once.

The haloes follow a script, not gravity. The column `label` is the index into `HALOES`.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from haloviewer.base.units import GADGET
from haloviewer.export.gadget_file import write_gadget_file
from haloviewer.mocks.cosmological_box import COSMOLOGY, PARTICLE_MASS, SPACING, virial_radius
from haloviewer.mocks.spheres import hernquist_sphere
from haloviewer.model.arrays import from_arrays
from haloviewer.model.particles import Metadata, Particles

SCALE_FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
MERGER_AT, FLY_BY_AT, LOST_AT = 3, 2, 3
_SIDE = 24
_BOX = _SIDE * SPACING
# Name: particles, the first centre, and the move in each step, both in sides of the box.
HALOES = {
    "host": (2400, (0.25, 0.3, 0.3), (0.01, 0.0, 0.0)),
    "merging": (900, (0.28, 0.72, 0.3), (0.0, -0.14, 0.0)),
    "passed": (1500, (0.7, 0.7, 0.7), (0.0, 0.0, 0.0)),
    "passing": (500, (0.72, 0.7, 0.42), (0.0, 0.0, 0.14)),
    "lost": (150, (0.3, 0.8, 0.8), (0.0, 0.01, 0.0)),
    "wrapping": (700, (0.94, 0.15, 0.8), (0.03, 0.0, 0.0)),
}


def series_snapshot(step: int, seed: int = 0) -> Particles:
    """The rows are shuffled anew in each snapshot, so that only the ids connect them."""
    rng, scale_factor = np.random.default_rng([seed, step]), SCALE_FACTORS[step]
    sizes = [size for size, _, _ in HALOES.values()]
    label = np.repeat([*range(len(sizes)), -1], [*sizes, _SIDE**3 - sum(sizes)]).astype(np.int32)
    position, velocity = rng.random((len(label), 3)) * _BOX, rng.normal(0, 100, (len(label), 3))

    groups = {name: np.flatnonzero(label == number) for number, name in enumerate(HALOES)}
    if step >= MERGER_AT:
        groups["host"] = np.insert(groups["host"], 300, groups.pop("merging"))
    if step == LOST_AT:
        del groups["lost"]
    for name, rows in groups.items():
        _, start, move = HALOES[name]
        edge, mass = float(virial_radius(len(rows))), len(rows) * PARTICLE_MASS
        offsets, speeds = hernquist_sphere(len(rows), mass / scale_factor, edge / 4, edge, rng)
        # A particle keeps its rank in radius, so a halo keeps its core.
        outwards = np.argsort(np.linalg.norm(offsets, axis=1))
        position[rows] = offsets[outwards] + (start + step * np.array(move)) * _BOX
        velocity[rows] = (speeds[outwards] + 2000 * np.array(move)) / np.sqrt(scale_factor)

    order = rng.permutation(len(label))
    made = from_arrays(
        position[order] % _BOX, velocity[order], PARTICLE_MASS / 1e10, order + 1, label=label[order]
    )
    meta = Metadata(
        f"snapshot_{step:03d}",
        box_size=_BOX,
        units=GADGET,
        cosmology=replace(COSMOLOGY, redshift=1 / scale_factor - 1),
        time=scale_factor,
        snapshot_number=step,
        types={"dm": len(label)},
    )
    return Particles(made.columns, meta)


def write_series(folder: str | os.PathLike[str], seed: int = 0) -> list[Path]:
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = []
    for step in range(len(SCALE_FACTORS)):
        particles = series_snapshot(step, seed)
        paths.append(Path(folder, f"{particles.meta.name}.hdf5"))
        write_gadget_file(particles, paths[-1])
    return paths
