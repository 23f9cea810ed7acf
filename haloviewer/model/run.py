"""Finder --search--> Run --cut--> Clusters. Each refers to the others, so they share a file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np

from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.centres import centres_of_mass
from haloviewer.model.features import FeatureSpace
from haloviewer.model.hierarchy import Hierarchy
from haloviewer.model.masses import known_masses
from haloviewer.model.membership import Membership
from haloviewer.model.parameters import Parameter, Values, parse_values, values_text
from haloviewer.model.particles import Column, Computed, Particles
from haloviewer.model.results import Advice, Histogram, SearchResult
from haloviewer.model.saved_checks import SavedValues
from haloviewer.model.segments import running_sum

if TYPE_CHECKING:
    from astropy.table import QTable

Cached = TypeVar("Cached")
# A finder's own result, another program's catalogue, or only the particles.
RunKind = Literal["searched", "imported", "unsearched"]


class Finder(ABC):
    """Views, exports and analysis know a finder only through this."""

    name: str
    title: str
    summary: str
    kind: RunKind = "searched"
    credit: str = ""  # whose method it is, where that is not simply the cited paper's
    parameters: tuple[Parameter, ...]
    why_empty: str = "Nothing is dense enough for these thresholds."
    valleys: bool = False  # clusters are the plot's valleys, not its peaks
    spheres: tuple[str, ...] = ()  # columns that are radii about the columns x, y and z

    @abstractmethod
    def search(self, space: FeatureSpace, settings: Values, progress: Progress) -> SearchResult:
        """The slow stage. `space` holds at least one point."""

    @abstractmethod
    def cut(self, run: Run, thresholds: Values, progress: Progress) -> Clusters:
        """The fast stage. `thresholds` has a checked value for every live parameter."""

    @abstractmethod
    def check_saved(self, run: Run, saved: SavedValues) -> None:
        """Refuse a run from a file unless its arrays and attrs are all that `cut` relies on.

        `saved` holds them, and also `order` and `height`, which have been checked already.
        """

    def check_thresholds(self, run: Run, thresholds: Values) -> None:
        """Refuse at once what `cut` would refuse for this run, so the window never holds it."""
        return

    def quick_cut(self, run: Run, thresholds: Values) -> Clusters:
        """What a moving slider shows. Override it to skip a slow step and mark it provisional."""
        return self.cut(run, thresholds, Progress())

    def slider_range(self, run: Run, parameter: Parameter) -> tuple[float, float]:
        return parameter.slider or (parameter.low, parameter.high)

    def line_height(self, run: Run, name: str, value: float) -> float:
        """Where the line of an `on_plot` parameter lies on the plot."""
        return value

    def line_value(self, run: Run, name: str, height: float) -> float:
        """The inverse of `line_height`."""
        return height

    def why_unavailable(self, particles: Particles, parameter: Parameter) -> str:
        """Why these data allow only the parameter's default; empty if they allow any value."""
        return ""

    def check_available(self, particles: Particles, values: Values) -> None:
        for parameter in self.parameters:
            changed = values.get(parameter.name, parameter.default) != parameter.default
            if changed and (reason := self.why_unavailable(particles, parameter)):
                raise InputError(f"{parameter.name} cannot be used with these data. {reason}")

    def histogram(self, run: Run) -> Histogram | None:
        return None

    def doubt(self, clusters: Clusters) -> Advice | None:
        """A reason of the finder's own to distrust a result."""
        return None

    @property
    def slow_parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if not parameter.live)

    @property
    def live_parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if parameter.live)


@dataclass(eq=False, repr=False)
class Run:
    """A finder's search of some particles, as `find` returns it. `cut` gives its clusters.

    Only `cut` and `notices` are public; the other attributes may change.

    Attributes
    ----------
    notices : tuple of str
        What was assumed or left out, such as rows with a NaN.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> run = hv.find(hv.from_arrays(points), "fof", spacing=2)
    >>> run
    <Run of Friends of friends on 500 particles in position; b_max=0.35, spacing=2>
    >>> run.notices
    ()
    """

    particles: Particles
    finder: Finder
    features: tuple[str, ...]
    settings: Values  # the slow parameters
    result: SearchResult
    defaults: Values = field(default_factory=dict)  # thresholds that were given to `find`
    cache: dict[type, object] = field(default_factory=dict)  # see `cached`; never saved
    membership: Membership | None = None  # the latest, of the clusters at its own thresholds
    # The named expressions and measured columns in its features and filter, as they were then.
    inputs: Mapping[str, Column] = field(default_factory=dict)

    def __repr__(self) -> str:
        searched = f"{len(self.result.order):,} particles in {', '.join(self.features)}"
        return f"<Run of {self.finder.title} on {searched}; {values_text(self.settings)}>"

    @property
    def notices(self) -> tuple[str, ...]:
        """What the user should know about this run, such as rows that were left out."""
        return self.result.notices

    @property
    def kind(self) -> RunKind:
        return self.finder.kind

    @property
    def where(self) -> str:
        """The filter that the searched rows passed; empty if there was none."""
        return str(self.result.attrs.get("where", ""))

    def cut(self, **thresholds: object) -> Clusters:
        """The clusters at some thresholds. It is quick, so call it as often as you like.

        Parameters
        ----------
        **thresholds
            The method's thresholds, which `find` lists. One that is left out has the value
            given to `find`, or else its default. Every method takes `bound_only=True`, which
            unbinds each cluster and drops those left too small; that takes longer.

        Returns
        -------
        Clusters

        Examples
        --------
        >>> import numpy as np, haloviewer as hv
        >>> rng = np.random.default_rng(0)
        >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
        >>> run = hv.find(hv.from_arrays(points), "fof", spacing=2)
        >>> len(run.cut()), len(run.cut(min_size=250))
        (2, 1)
        """
        return self.finder.cut(self, self.parse_thresholds(thresholds), Progress())

    def check_saved(self) -> None:
        """Raise an `InputError` unless this run, which was read from a file, is safe to cut."""
        result, rows = self.result, len(self.particles)
        arrays = {**result.arrays, "order": result.order, "height": result.height}
        saved = SavedValues(arrays, result.attrs)
        count = len(saved.array("order", np.int32, low=0, high=rows - 1))
        distinct = np.count_nonzero(self.sorted_index >= 0)
        saved.require(0 < distinct == count, "order", "is empty or repeats particles")
        saved.array("height", np.float32, count, -1e30, 1e30)
        saved.require(bool(self.features), "features", "is empty")
        self.finder.check_saved(self, saved)

    def set_membership(self, membership: Membership) -> None:
        """Keep it, and give the particles its columns."""
        self.membership = membership
        self.particles.set_run_columns(membership.columns())

    def offer_columns(self) -> None:
        """Give the particles the columns that this run measured or searched, and no other run's."""
        own = self.membership.columns() if self.membership else {}
        borrowed = {name: self.inputs[name] for name in self.borrowed}
        self.particles.set_run_columns(own, borrowed)

    @property
    def borrowed(self) -> list[str]:
        """The inputs that loading the data again would not give: measured, or redefined since."""
        named, given = self.particles.all_definitions, self.particles.given
        return [
            name
            for name, each in self.inputs.items()
            if not (isinstance(each.values, Computed) and each.values.expression == named.get(name))
            and not (name in given and given[name].values is each.values)
            and not self.particles.is_joined(each)
        ]

    @cached_property
    def as_searched(self) -> Particles:
        """The particles from which to read the features and the filter."""
        return self.particles.with_columns(self.inputs) if self.inputs else self.particles

    def cached(self, kind: type[Cached], make: Callable[[], Cached]) -> Cached:
        """The run's one object of this kind, made when it is first asked for."""
        found = self.cache.get(kind)
        if not isinstance(found, kind):
            found = self.cache[kind] = make()
        return found

    def parse_thresholds(self, given: Mapping[str, object]) -> Values:
        for parameter in self.finder.slow_parameters:
            if parameter.name in given:
                raise InputError(f"{parameter.name} needs a new search: give it to find, not cut.")
        values = parse_values(self.finder.live_parameters, {**self.defaults, **given})
        self.finder.check_available(self.particles, values)
        return values

    def reachable_defaults(self) -> Values:
        """The finder's own thresholds, moved onto their sliders where this run's are shorter."""
        values: Values = {}
        for parameter in self.finder.live_parameters:
            values[parameter.name] = parameter.default
            if isinstance(parameter.default, float):
                low, high = self.finder.slider_range(self, parameter)
                values[parameter.name] = min(max(parameter.default, low), high)
        return values

    @cached_property
    def sorted_index(self) -> np.ndarray:
        """Each input row's sorted index, or -1."""
        indices = np.full(len(self.particles), -1, np.int32)
        indices[self.result.order] = np.arange(len(self.result.order), dtype=np.int32)
        return indices

    def mass_between(self, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
        """The mass in each range of sorted indices."""
        total = self._running_mass
        return (
            (stops - starts) * total if isinstance(total, float) else total[stops] - total[starts]
        )

    @cached_property
    def _running_mass(self) -> np.ndarray | float:
        """The mass before each sorted index, or the one mass that all particles share."""
        mass = known_masses(self.particles)
        if mass.min() == mass.max():
            return float(mass[0])
        return running_sum(mass[self.result.order])


@dataclass(frozen=True, eq=False, repr=False)
class Clusters(Hierarchy):
    """A hierarchy of clusters, as `Run.cut` returns it.

    `len(c)` counts them. They are numbered from 0, depth first and the most massive first.
    `c["v_max"]` gives any column of `table` or of `properties`, and `c["m_200c / total_mass"]`
    works out an expression. Both are in physical kpc, Msun and km/s where the data's units are
    known, `mass` too; centres stay in the data's coordinates. `c["n_sub"]` counts each one's
    subclusters at any depth, without main bodies. Only these, the attributes below, `members`,
    `table` and `to_astropy` are public.

    Attributes
    ----------
    labels : numpy.ndarray
        Each input row's deepest cluster, or -1.
    parent : numpy.ndarray
        Each cluster's direct host, or -1.
    thresholds : dict
        The values that were used, with "auto" worked out.

    Examples
    --------
    >>> import numpy as np, haloviewer as hv
    >>> rng = np.random.default_rng(0)
    >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
    >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
    >>> len(c), c.thresholds
    (2, {'b': 0.2, 'levels': 1, 'min_size': 20, 'bound_only': 0})
    >>> c.parent.tolist(), c.labels[[0, 499]].tolist()
    ([-1, -1], [0, 1])
    >>> c["n"].tolist(), c["n > 250 and r_half < 1"].tolist()
    ([300, 200], [True, False])
    """

    run: Run
    thresholds: Values
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)  # the finder's own
    column_units: Mapping[str, str] = field(default_factory=dict)
    provisional: bool = False

    def __repr__(self) -> str:
        held = f"{self.run.finder.title}, holding {self.n_loose.sum():,} particles"
        return f"<Clusters: {len(self):,} from {held}; {values_text(self.thresholds)}>"

    def __getitem__(self, name: str) -> np.ndarray:
        from haloviewer.analysis.tables.cluster_table import ClusterTable

        if not isinstance(name, str):
            raise KeyError(f"Give a column's name, not {name!r}. members gives a cluster's rows.")
        return ClusterTable(self)[name].copy()

    @cached_property
    def labels(self) -> np.ndarray:
        """Each input row's deepest cluster, or -1."""
        labels = np.full(len(self.run.particles), -1, np.int32)
        labels[self.run.result.order] = self.segments.sorted_labels()
        return labels

    @cached_property
    def main_body(self) -> np.ndarray:
        """Which clusters are only their parent's inner part. A finder's own column wins."""
        if "main_body" in self.columns:
            return np.asarray(self.columns["main_body"], bool) & (self.parent >= 0)
        if set("xyz") <= set(self.columns):  # each halo was found about a centre of its own
            return np.zeros(len(self), bool)
        return self.inner_parts()

    @cached_property
    def n_sub(self) -> np.ndarray:
        """How many subclusters each one has, at any depth. Main bodies are not counted."""
        so_far = np.cumsum(~self.main_body)
        return np.asarray(so_far[self.last_sub] - so_far)

    @property
    def is_host(self) -> np.ndarray:
        """Which clusters have no parent, and do not lie in a halo that was searched inside."""
        return (self.parent < 0) & (not self.run.result.attrs.get("in_host"))

    def main_branches(self, ids: np.ndarray) -> np.ndarray:
        """A mask over the clusters: those given, their main bodies, theirs in turn, and so on."""
        bodies = np.flatnonzero(self.main_body)
        inner, mask = np.full(len(self), -1), np.zeros(len(self), bool)
        inner[self.parent[bodies]] = bodies
        while len(ids):
            mask[ids] = True
            ids = inner[ids]
            ids = ids[ids >= 0]
        return mask

    def members(self, i: int) -> np.ndarray:
        """The input rows of cluster i and of its descendants, ascending.

        Parameters
        ----------
        i : int
            The cluster's id.

        Returns
        -------
        numpy.ndarray
            Row numbers, which index `Particles.position` and every column.

        Examples
        --------
        >>> import numpy as np, haloviewer as hv
        >>> rng = np.random.default_rng(0)
        >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
        >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
        >>> c.members(1)[:3].tolist()
        [300, 301, 302]
        """
        return np.sort(self.run.result.order[self.member_indices(i)])

    def table(self) -> dict[str, np.ndarray]:
        """One row a cluster, in the input's own units. `properties` gives physical ones.

        Returns
        -------
        dict of str to numpy.ndarray
            `id`, `parent` and `level`; `n` and `mass`, subclusters included; the centre of mass
            `x`, `y`, `z`; `tree_root`, `last_sub`, `main_leaf` and `n_loose`; then the finder's
            own columns; and `main_body`, which is true for a cluster that is only its host's inner
            part, and so no subhalo. `mass` is that of the loaded particles, so unlike `total_mass`
            in `properties` it is not scaled up for a random fraction. Without masses it is the
            count.

        Examples
        --------
        >>> import numpy as np, haloviewer as hv
        >>> rng = np.random.default_rng(0)
        >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
        >>> c = hv.find(hv.from_arrays(points), "fof", spacing=2).cut()
        >>> table = c.table()
        >>> table["n"].tolist(), table["x"].round(1).tolist()
        ([300, 200], [0.5, 5.5])
        """
        return {
            name: (values() if callable(values) else values).copy()
            for name, values in self.table_columns().items()
        }

    def table_columns(self) -> dict[str, np.ndarray | Callable[[], np.ndarray]]:
        """The columns of `table`. Those that take time are functions, which give the values."""
        return {
            "id": lambda: np.arange(len(self)),
            "parent": self.parent,
            "level": self.level,
            "n": self.n,
            "mass": self.mass,
            "x": lambda: self._centres_of_mass[:, 0],
            "y": lambda: self._centres_of_mass[:, 1],
            "z": lambda: self._centres_of_mass[:, 2],
            "tree_root": lambda: self.tree_root,
            "last_sub": self.last_sub,
            "main_leaf": lambda: self.main_leaf,
            "n_loose": lambda: self.n_loose,
            **self.columns,
            "main_body": lambda: self.main_body,
        }

    @cached_property
    def _centres_of_mass(self) -> np.ndarray:
        centres, anchor_rows = np.full((len(self), 3), np.nan), self.run.result.order[self.anchor]
        found = centres_of_mass(self, self.run.particles, self.labels, anchor_rows)[:, :3]
        centres[:, : found.shape[1]] = found
        return centres

    @property
    def membership(self) -> Membership | None:
        """The run's, if it was measured for these very clusters."""
        found = self.run.membership
        if found is None or self.provisional or found.thresholds != self.thresholds:
            return None
        return found if len(found.sizes) == len(self) else None

    def centres(self, ids: np.ndarray) -> np.ndarray | None:
        """The finder's own centres, if it gives any, about which all else is then measured."""
        if not set("xyz") <= set(self.columns):
            return None
        return np.column_stack([self.columns[axis][ids] for axis in "xyz"]).astype(np.float64)

    def to_astropy(self) -> QTable:
        """The columns of `table` and of `properties` as one table, with their units.

        Returns
        -------
        astropy.table.QTable
            The numbers are the same as there: the input's own units for the first, and physical
            ones for the second. A unit with h has astropy's `littleh`, and a comoving length has
            "comoving" as its description. A column whose unit is not known has none.

        Examples
        --------
        >>> import numpy as np, haloviewer as hv
        >>> rng = np.random.default_rng(0)
        >>> points = np.vstack([rng.random((300, 3)), 5 + rng.random((200, 3))])
        >>> p = hv.from_arrays(points, mass=2.0, length_unit="Mpc", mass_unit="1e6 Msun")
        >>> table = hv.find(p, "fof", spacing=2).cut().to_astropy()
        >>> print(table["x"].unit, table["r_half"].unit, table["total_mass"][0])
        Mpc kpc 600000000.0 solMass
        """
        from haloviewer.analysis.tables.astropy_table import astropy_table

        return astropy_table(self)

    def table_units(self) -> dict[str, str]:
        """The unit of each column of `table` that has one."""
        particles = self.run.particles
        axes = particles.columns["position"].components
        units = {name: particles.unit_of(axis) for name, axis in zip("xyz", axes, strict=False)}
        units["mass"] = particles.unit_of("mass") if "mass" in particles.columns else "particles"
        return {name: unit for name, unit in {**units, **self.column_units}.items() if unit}
