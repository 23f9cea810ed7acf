"""One snapshot's haloes, and the file in which they outlast an interrupted series."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from haloviewer.analysis.trees.merger_links import Summary
from haloviewer.base.atomic import hdf5_stream, hdf5_without_lock, replacing
from haloviewer.base.errors import InputError
from haloviewer.export.catalogue import Catalogue, read_catalogue, write_catalogue

_ARRAYS = ("ids", "labels", "mass", "most_bound", "cores")


class Haloes(NamedTuple):
    """Both list the same haloes in the same order."""

    summary: Summary
    catalogue: Catalogue


class KeptHaloes(NamedTuple):
    """A catalogue, and its summary in a file beside it. Without a path nothing is kept."""

    path: Path | None

    def exists(self) -> bool:
        return self.path is not None and self.path.exists() and _beside(self.path).exists()

    def write(self, haloes: Haloes) -> Haloes:
        import h5py

        if self.path is not None:
            write_catalogue(haloes.catalogue, self.path)
            with (
                replacing(_beside(self.path)) as temporary,
                hdf5_stream(temporary) as stream,
                h5py.File(stream, "w") as file,
            ):
                file.update({name: getattr(haloes.summary, name) for name in _ARRAYS})
                file.create_group("haloes").update(haloes.summary.haloes)
        return haloes

    def read(self) -> Haloes:
        assert self.path is not None
        try:
            catalogue = read_catalogue(self.path)
            with hdf5_without_lock(_beside(self.path)) as file:
                haloes = {name: np.asarray(values) for name, values in file["haloes"].items()}
                arrays = [np.asarray(file[name]) for name in _ARRAYS]
        except (InputError, OSError, KeyError, RuntimeError) as error:
            raise InputError(
                f"{self.path} or the summary beside it is damaged. Delete it and run this again."
            ) from error
        return Haloes(Summary(catalogue.provenance["input"]["name"], haloes, *arrays), catalogue)


def _beside(path: Path) -> Path:
    return path.with_suffix(".summary.hdf5")
