"""An exploration saved to one HDF5 file. docs/reference/exports.md describes the format."""

from haloviewer.exploration.contents import SUFFIX, Exploration
from haloviewer.exploration.data import DataChanged, DataMissing, fingerprint_of
from haloviewer.exploration.reading import is_exploration, open_exploration
from haloviewer.exploration.writing import save_exploration

__all__ = [
    "SUFFIX",
    "DataChanged",
    "DataMissing",
    "Exploration",
    "fingerprint_of",
    "is_exploration",
    "open_exploration",
    "save_exploration",
]
