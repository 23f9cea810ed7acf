"""What a finder declares if it can search a periodic box one padded domain at a time."""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from haloviewer.base.cosmology import Cosmology
from haloviewer.model.parameters import Values
from haloviewer.model.run import Clusters, Finder, Run


class WholeBox(NamedTuple):
    n: int
    n_dark: int
    period: np.ndarray
    masses: dict[str, np.ndarray]  # for each type: how many have a known mass, and their sum
    cosmic_density: float  # in the file's units, for the fraction that is loaded; NaN if unknown
    cosmology: Cosmology | None = None

    def mean_mass(self, types: Iterable[str] | None = None) -> float:
        chosen = [self.masses[kind] for kind in types or self.masses if kind in self.masses]
        count, mass = sum(chosen, np.zeros(2))
        return float(mass / count) if count else 1.0


class DomainRules(NamedTuple):
    values: Values  # every parameter, with those of the whole box filled in
    guard: float  # a particle nearer than this to the region's end may have lost neighbours
    # For a region's run and its padding, the *envelopes*: clusters that hold all that a halo
    # depends on. None for haloes that are spheres, of the radius in the finder's first `spheres`.
    envelope: Callable[[Run, float], Clusters] | None
    needs_dark_matter: bool = False  # a region without any holds no halo
    stable_anchors: bool = True  # every domain that sees a halo gives it the same anchor
    least_padding: float = 0.0

    def envelopes(self, run: Run, padding: float) -> Clusters:
        assert self.envelope is not None
        return self.envelope(run, padding)


class DomainFinder(Finder):
    @abstractmethod
    def domain_rules(self, values: Values, box: WholeBox) -> DomainRules:
        """How to search each domain so that they add up to a search of the whole box."""
