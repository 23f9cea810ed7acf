"""A catalogue as `load_catalogue` gives it to a script."""

from dataclasses import replace
from typing import Any

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.export.catalogue.contents import Catalogue


class SavedCatalogue:
    """Clusters that were exported, without their particles. `len` counts them.

    Attributes
    ----------
    provenance : dict
        The input, the method, its parameters and the rest of how they were found, and under
        "units" the unit of each column that has one.
    """

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self.provenance: dict[str, Any] = {**catalogue.provenance, "units": catalogue.units}

    def __len__(self) -> int:
        return len(self._catalogue)

    def __repr__(self) -> str:
        return repr(self._catalogue)

    def table(self) -> dict[str, np.ndarray]:
        """Every column by name, one row a cluster, in the units that it was saved in."""
        return {name: values.copy() for name, values in self._catalogue.columns.items()}

    def members(self, i: int) -> np.ndarray:
        """The input rows of the cluster whose `id` is i and of its descendants, ascending.

        They are rows of the whole file's chosen types, also if a region or a fraction was loaded.
        """
        members = self._catalogue.members
        if not members:
            raise InputError("This catalogue has no members, or their file is not beside it.")
        by_row = replace(self._catalogue, members=members | {"particle_id": members["row"]})
        return np.sort(by_row.member_ids(i))
