"""Another finder's catalogue as a run on the particles of its snapshot."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from haloviewer.base.errors import InputError, NothingToLoad
from haloviewer.base.progress import Progress
from haloviewer.model.halo_list import HaloList
from haloviewer.model.particles import Particles
from haloviewer.model.run import Run
from haloviewer.readers.halo_catalogues import catalogues_beside, read_haloes
from haloviewer.search.imported import imported_finder, split_values
from haloviewer.search.imported_layout import lay_out_haloes


def import_run(
    particles: Particles, method: str, values: Mapping[str, object], progress: Progress
) -> Run:
    """Without a `file` among the values it is the one beside the snapshot, as a series needs."""
    finder, (settings, defaults) = imported_finder(method), split_values(method, values)
    path = settings["file"] or catalogues_beside(particles, finder.title).get(finder.title)
    if path is None:
        raise InputError(f"No catalogue of {finder.title} lies beside {particles.meta.name}.")
    try:
        haloes = read_haloes(Path(str(path)), particles, progress)
    except NothingToLoad as error:
        ids, none = np.zeros(0, np.int64), np.zeros(0)
        haloes = HaloList(
            Path(str(path)),
            finder.title,
            ids,
            np.zeros((0, 3)),
            none,
            none,
            ids,
            notices=(str(error),),
        )
    result = lay_out_haloes(haloes, particles, progress)
    return Run(particles, finder, ("position",), settings, result, defaults)
