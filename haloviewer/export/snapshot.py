"""Chosen particles as a snapshot of their own."""

import os

import numpy as np

from haloviewer.base.atomic import hdf5_stream, replacing
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue.files import refuse_overwriting
from haloviewer.export.gadget_file import write_gadget_file
from haloviewer.model.particles import Particles


def write_snapshot(
    particles: Particles,
    rows: np.ndarray | None,
    path: str | os.PathLike[str],
    progress: Progress | None = None,
) -> None:
    """Write `rows` (numbers or a mask; None for all) as Gadget HDF5, in Gadget's default units."""
    chosen = np.zeros(len(particles), bool)
    chosen[slice(None) if rows is None else rows] = True
    if not chosen.any():
        raise InputError("There are no particles to save. Select some first.")
    if source := particles.meta.source:
        refuse_overwriting([path], [source.path, *source.files])
    with replacing(path) as temporary, hdf5_stream(temporary) as stream:
        write_gadget_file(particles, stream, np.flatnonzero(chosen), progress)
