"""Rockstar (Behroozi et al. 2013) as a peer: write its input, run it, and read the members back.

It is conda-forge's `rockstar-galaxies`, found on PATH or named by the variable ROCKSTAR. It runs
as one process, in which it does not wrap a periodic box, so a halo across a face is cut in two.
"""

import os
import shutil
import subprocess
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.model.particles import Particles

ABSENT = (
    "Rockstar was not found. Install conda-forge's rockstar-galaxies, and put it on PATH or "
    "name the program in the variable ROCKSTAR."
)
# The fields of a Gadget-2 header that Rockstar reads, at their offsets.
_HEADER = np.dtype(
    {
        "names": ["count", "mass", "time", "redshift", "total", "files", "box", "cosmology"],
        "formats": ["6u4", "6f8", "f8", "f8", "6u4", "i4", "f8", "3f8"],
        "offsets": [0, 24, 72, 80, 96, 124, 128, 136],
        "itemsize": 256,
    }
)


@dataclass(frozen=True)
class Haloes:
    """The largest first. They are read in the same way as haloviewer's `Clusters`."""

    rows: list[np.ndarray]  # of each halo, those of its subhaloes included
    parent: np.ndarray  # the direct host, or -1
    labels: np.ndarray  # each row's deepest halo, or -1
    properties: dict[str, np.ndarray]  # `m_200c` and `total_mass`, in Msun

    def __len__(self) -> int:
        return len(self.rows)

    def members(self, i: int) -> np.ndarray:
        return self.rows[i]


def program() -> str | None:
    return shutil.which(os.environ.get("ROCKSTAR") or "rockstar-galaxies")


def find_haloes(particles: Particles, force_resolution: float, **settings: object) -> Haloes:
    """The force resolution is in comoving kpc. `settings` replace Rockstar's defaults, by name."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_input(particles, force_resolution, folder, **settings)
        run(folder)
        return read_haloes(folder, particles)


def write_input(
    particles: Particles, force_resolution: float, folder: Path, **settings: object
) -> None:
    """A Gadget-2 file and the settings. For timing, FULL_PARTICLE_CHUNKS=0 leaves members out."""
    cosmology, count = particles.meta.cosmology, len(particles)
    if cosmology is None or particles.velocity is None or np.ptp(particles.mass):
        raise ValueError("Rockstar needs a cosmology, velocities and particles of one mass.")
    a, h = cosmology.scale_factor, cosmology.h
    position = particles.position.astype(np.float64)
    # A cut-out may lie across a face of its box, and is made whole about one of its particles.
    offsets = nearest_image(position - position[0], particles.period)
    if (np.ptp(offsets, axis=0) < np.ptp(position, axis=0) / 2).any():
        position = offsets
    position = (position - position.min(axis=0)) * particles.physical_factor("length")
    position *= h / a / 1000  # comoving Mpc/h
    velocity = particles.velocity * (particles.physical_factor("velocity") / np.sqrt(a))

    header = np.zeros(1, _HEADER)
    header["count"][0, 1] = header["total"][0, 1] = count
    header["mass"][0, 1] = particles.mass[0] * particles.physical_factor("mass") * h / 1e10
    header["time"], header["redshift"], header["files"] = a, cosmology.redshift, 1
    header["box"] = 1.001 * position.max()
    header["cosmology"] = cosmology.omega_m, cosmology.omega_lambda, h
    blocks = header, position.astype("f4"), velocity.astype("f4"), np.arange(count, dtype="u4")
    with open(folder / "snapshot", "wb") as file:
        for block in blocks:
            size = np.uint32(block.nbytes).tobytes()
            file.write(size + block.tobytes() + size)
    settings = {
        "FILE_FORMAT": "GADGET2",
        "FORCE_RES": force_resolution * h / 1000,
        "PERIODIC": 0,
        "OUTPUT_FORMAT": "ASCII",
        "FULL_PARTICLE_CHUNKS": 1,
        **settings,
    }
    (folder / "settings.cfg").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))


def run(folder: Path) -> None:
    """Search what `write_input` left in the folder."""
    if not (path := program()):
        raise FileNotFoundError(ABSENT)
    command = [os.path.abspath(path), "-c", "settings.cfg", "snapshot"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"Rockstar ended with status {done.returncode}: {done.stderr[-500:]}")


def read_haloes(folder: Path, particles: Particles) -> Haloes:
    """The haloes that Rockstar lists. Its particle file repeats a subhalo under each host."""
    with open(folder / "halos_0.0.ascii") as file:
        names = file.readline().lstrip("#").split()
    ids, m_200c = _columns(folder / "halos_0.0.ascii", 0, names.index("m200c"))
    rows, halo = _columns(folder / "halos_0.0.particles", 8, 12).astype(np.int64)
    order = np.lexsort((rows, halo))
    edges = np.searchsorted(halo[order], [ids, ids + 1])
    members = [rows[order[start:stop]] for start, stop in edges.T]
    largest_first = np.argsort(edges[0] - edges[1], kind="stable")
    members = [members[i] for i in largest_first]

    labels, parent = np.full(len(particles), -1), np.full(len(members), -1)
    for i, own in enumerate(members):
        parent[i], labels[own] = labels[own[0]], i
    particle_mass = float(particles.mass[0]) * particles.physical_factor("mass")
    properties = {
        "m_200c": m_200c[largest_first] / particles.meta.cosmology.h,
        "total_mass": particle_mass * np.array([len(own) for own in members]),
    }
    return Haloes(members, parent, labels, properties)


def _columns(path: Path, *numbers: int) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # a file with no halo is no fault
        return np.loadtxt(path, usecols=numbers, ndmin=2).T
