"""A set of particles or table rows, in file order and file units."""

import copy
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import InputError, unknown_name
from haloviewer.base.progress import Progress
from haloviewer.base.units import CompoundUnit, Units
from haloviewer.expressions.about_centre import PhaseSpace
from haloviewer.expressions.evaluation import Expression
from haloviewer.expressions.syntax import DEEPEST, WORD, quoted
from haloviewer.model.joins import Join, JoinRecipe

PARTICLE_TYPES = ("gas", "dm", "disk", "bulge", "stars", "bh")
# Columns of these names have a meaning, even in data that lack them.
_RESERVED = ("velocity", "mass", "id", "type", "file_row", "proper_motion", "sky", "auto")


@dataclass(frozen=True)
class Computed:
    """Values that follow from other columns of whichever particles hold them."""

    make: Callable[["Particles"], np.ndarray]
    expression: str = ""  # if the user wrote it
    depth: int = 0  # how many named expressions lie under it


@dataclass(frozen=True)
class Column:
    """One quantity: an (n,) or (n, k) array, or a function that reads it when it is first used.

    A missing float is NaN. Missing integers are masked, so that the others stay exact.
    """

    values: np.ndarray | Callable[[], np.ndarray] | Computed
    unit: str = ""
    components: tuple[str, ...] = ()  # the names of an (n, k) array's k columns
    numeric: bool = True
    wraps: float = 0.0  # the period of an angle; of a position, that of its first axis
    searched_as: str = ""  # the column that stands for this one in a search
    compound_unit: CompoundUnit | None = None  # where a snapshot states it in full
    to_mas: float = 1.0  # the factor to mas or mas/yr, of a parallax or a proper motion
    categories: Mapping[str, int] | None = None  # words that an expression may use for its numbers
    join: JoinRecipe | None = None  # if it comes from a second table


@dataclass(frozen=True)
class Source:
    """Where particles came from: `load(path, **options)` gives the same rows again."""

    path: str
    format: str
    files: tuple[str, ...] = ()  # every file that was read
    options: Mapping[str, Any] = field(default_factory=dict)  # JSON values only
    release: int | None = None  # set if it is read as an earlier release did, for saved work


@dataclass(frozen=True)
class Metadata:
    """What is known about a set of particles beyond its columns."""

    name: str = "particles"
    source: Source | None = None
    box_size: float | tuple[float, ...] | None = None
    box_centred: bool = False  # the box spans -L/2..L/2, as in TIPSY
    units: Units = field(default_factory=Units)
    cosmology: Cosmology | None = None
    time: float | None = None  # the file's own clock, which orders a series
    snapshot_number: int = 0
    types: Mapping[str, int] = field(default_factory=dict)  # counts loaded, in row order
    file_types: Mapping[str, int] = field(default_factory=dict)  # counts that the file offers
    fraction: float = 1.0  # the random fraction kept; masses are not rescaled for it
    fills_box: bool = True  # False for a region, a zoom or a cut-out
    notices: tuple[str, ...] = ()
    # A table's columns for `parallax`, `redshift` and so on; none if the user dropped the role.
    roles: Mapping[str, Sequence[str]] = field(default_factory=dict)


class Particles:
    """Particles or table rows, as `load` and `from_arrays` return them.

    They stay in the order and the units of their source. `len(p)` counts them, and `p["feh"]` or
    `p["vx"]` gives any column or component, in any letter case, which is read when it is first
    used. An expression such as `p["sqrt(x**2 + y**2)"]` or `p["feh < -1"]` is worked out. Only
    these, `define`, `join` and the attributes below are public; the others may change.

    Attributes
    ----------
    position : numpy.ndarray, shape (n, d)
    velocity : numpy.ndarray or None
    mass : numpy.ndarray
        All 1 if the data have no masses.
    ids : numpy.ndarray
        The row numbers if the data have no ids; after a load with `where`, those in the file.
    box_size : float, tuple of float or None
        The periodic box's side, or one for each axis, in the unit of `position`.
    notices : tuple of str
        What the reader assumed or left out.

    Examples
    --------
    >>> import haloviewer as hv
    >>> p = hv.from_arrays([[1, 2], [3, 4]], box_size=10, length_unit="kpc", feh=[-1.5, 0.1])
    >>> p
    <Particles 'particles': 2 rows; box 10; position [kpc], feh>
    >>> p["y"].tolist(), p.mass.tolist()
    ([2.0, 4.0], [1.0, 1.0])
    >>> p["x + y > 5"].tolist()
    [False, True]
    """

    def __init__(
        self, columns: Mapping[str, Column], meta: Metadata | None = None, count: int | None = None
    ) -> None:
        self.columns = dict(columns)
        self.meta = meta or Metadata()
        self._loaded: dict[str, np.ndarray] = {}
        self._loading = threading.RLock()
        self.undefined: dict[str, str] = {}  # names that could not be defined, and why
        self.awaited: dict[str, str] = {}  # their expressions, for when their columns come
        self.run_columns: dict[str, str] = {}  # see `set_run_columns`
        self.measured: set[str] = set()  # the names of all columns that came from a run
        self.given: dict[str, Column] = {}  # the arrays from `define`, and the named subsets
        self.joins: dict[str, Join] = {}  # the second tables, by their names
        self.revision = 0  # it grows whenever the columns change
        self._count = len(self.position) if count is None else count

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        meta, names = (
            self.meta,
            [f"{n} [{c.unit}]" if c.unit else n for n, c in self.columns.items()],
        )
        parts = [
            ", ".join(f"{n:,} {kind}" for kind, n in (meta.types or {"rows": len(self)}).items()),
            meta.box_size and "box " + " x ".join(f"{side:g}" for side in np.ravel(meta.box_size)),
            meta.cosmology and f"z = {round(meta.cosmology.redshift, 3) + 0:g}",
            ", ".join(names[:10]) + (f", and {len(names) - 10} more" if len(names) > 10 else ""),
        ]
        return f"<Particles '{meta.name}': {'; '.join(str(part) for part in parts if part)}>"

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and len(self._spellings(name)) == 1

    def __getitem__(self, name: str) -> np.ndarray:
        owner, component = self.locate(name)
        if owner not in self.columns:
            return _evaluate(self.expression(owner), self)
        values = self._read(owner)
        return values if component is None else values[:, component]

    def define(self, name: str, expression: str | ArrayLike) -> None:
        """Give an expression or an array a name, which then goes wherever a column's does.

        A name that is true or false for each row is a subset, and `and`, `or` and `not` combine it.

        Parameters
        ----------
        name : str
            Letters, digits and underscores, and no column's name. An earlier meaning of this
            name is replaced, unless another name or the load's `where` uses it.
        expression : str or array_like
            An expression is worked out when first used, and may use earlier names. An array has
            one value for each row, and is copied.

        Examples
        --------
        >>> import haloviewer as hv
        >>> p = hv.from_arrays([[3, 4], [6, 8]])
        >>> p.define("R", "sqrt(x**2 + y**2)")
        >>> p["R"].tolist(), p["R > 7"].tolist()
        ([5.0, 10.0], [False, True])
        >>> p.define("core", [True, True])
        >>> p["core and not R > 7"].tolist()
        [True, False]
        """
        if not isinstance(expression, str):
            self._define_array(name, expression)
            return
        if isinstance(name, str) and name in self.given:
            self.require_unused(name)
            if name in self.columns_in([self.canonical_name(expression)]):
                raise InputError(f"'{name}' cannot be made from itself.")
            self.set_given({other: each for other, each in self.given.items() if other != name})
        if column := self.named_column(name, expression):
            # It goes last, so that each name follows those that it uses.
            others = {other: each for other, each in self.columns.items() if other != name}
            self._take({**others, name: column}, {name})

    def _define_array(self, name: str, given: ArrayLike) -> None:
        if isinstance(name, str) and (name in self.given or name in self.definitions):
            self.require_unused(name)
        else:
            self.require_free(name)
        self.set_given({**self.given, name: _column_of(name, given, len(self))})

    def set_given(self, columns: Mapping[str, Column]) -> None:
        """Replace all given columns. Named expressions that use them are worked out anew."""
        named = {n: text for n, text in self.all_definitions.items() if n not in columns}
        changed = {
            name
            for name in (*self.given, *columns)
            if self.given.get(name) is not columns.get(name)
        }
        self.given, self.measured = dict(columns), self.measured - columns.keys()
        if changed:
            self._rebuild(named, columns, changed)

    def require_free(self, name: str) -> None:
        """Refuse a name that a new column cannot have."""
        if not isinstance(name, str) or quoted(name) != name:
            raise InputError(
                f"{name!r} cannot be a name. Use letters, digits and _, and start with a letter."
            )
        if (taken := self._spellings(name)) or name in _RESERVED:
            raise InputError(f"The name '{(taken or [name])[0]}' is taken. Choose another.")

    def join(
        self,
        other: Any,
        on: str | Sequence[str] = "id",
        name: str | None = None,
        radius: float = 1.0,
        **options: Any,
    ) -> dict[str, int]:
        """Match a second table with these rows, and take its columns under a prefix.

        Afterwards `p[name]` is true for the rows that matched, and the table's column `prob` is
        `p[name + "_prob"]`. The other rows have NaN, a masked integer, False or an empty text.

        Parameters
        ----------
        other : path-like, Particles, table or array_like
            A file that `load` reads, a dict of arrays, an astropy Table, a pandas DataFrame, or
            a list of ids.
        on : str or pair of str
            The column of ids in both tables, or ours and then the second table's. Where an id
            is repeated, its first row is taken. "sky" takes the nearest row within `radius`
            instead, and adds the column `separation`, in arcsec.
        name : str, optional
            The prefix; by default the file's name. It replaces an earlier join of this name.
        radius : float
            In arcsec.
        **options
            Those of `load`, such as `table` for another extension of a FITS file.

        Returns
        -------
        dict
            Of our rows, `matched` have a match and `matched_twice` had several to choose from.
            Of the `table_rows`, `unmatched` fit none of ours and `shared` fit several.
            `repeated_ids` counts the ids that the table has more than once.

        Examples
        --------
        >>> import haloviewer as hv
        >>> p = hv.from_arrays([[0, 0], [1, 1], [2, 2]], ids=[11, 12, 13])
        >>> p.join({"id": [13, 11, 99], "prob": [0.9, 0.5, 1.0]}, name="listed")["unmatched"]
        1
        >>> p["listed"].tolist(), p["listed_prob"].tolist()
        ([True, False, True], [0.5, nan, 0.9])
        """
        from haloviewer.analysis.tables.joining import join_table, second_table

        table = second_table(other, options, Progress())
        join = join_table(self, table, on, name, radius, Progress())
        self.set_join(join.recipe.name, join)
        return join.counts._asdict()

    @property
    def joined_names(self) -> set[str]:
        return {name for join in self.joins.values() for name in join.names}

    @property
    def join_recipes(self) -> tuple[JoinRecipe, ...]:
        return tuple(join.recipe for join in self.joins.values())

    def is_joined(self, column: Column) -> bool:
        """Whether it comes from a present join, and not from one that has been replaced."""
        return any(column.join is recipe for recipe in self.join_recipes)

    def check_join_names(self, name: str, columns: Iterable[str]) -> None:
        """A join may take only the names of the one that it replaces."""
        if not isinstance(name, str) or name not in self.joins:
            self.require_free(name)
        replaced = self.joins[name].names if name in self.joins else ()
        taken = {each.lower() for each in {*self.all_names(), *_RESERVED}.difference(replaced)}
        for wanted in columns:
            if wanted.lower() in taken:
                raise InputError(f"The name '{wanted}' is taken. Give the join another name.")

    def set_join(self, name: str, join: Join | None) -> None:
        """Add, replace or remove a join. Named expressions wait while their columns are gone."""
        added = join.for_all_rows(len(self)) if join else {}
        self.check_join_names(name, added)
        removed = set(self.joins[name].names if name in self.joins else ())
        others = {other: each for other, each in self.joins.items() if other != name}
        self.joins = others | ({name: join} if join else {})
        recipe = join.recipe if join else None
        columns = {n: Column(c.read, c.unit, (), c.numeric, join=recipe) for n, c in added.items()}
        self._rebuild(self.all_definitions, columns, removed)

    def forget(self, name: str) -> None:
        """Remove a named expression."""
        self.require_unused(name)
        self._take({n: c for n, c in self.columns.items() if n != name}, {name})

    @property
    def definitions(self) -> dict[str, str]:
        """The named expressions."""
        values = {name: column.values for name, column in self.columns.items()}
        return {
            n: v.expression for n, v in values.items() if isinstance(v, Computed) and v.expression
        }

    @property
    def all_definitions(self) -> dict[str, str]:
        """The named expressions, with those that are waiting for a column."""
        return self.definitions | self.awaited

    def named_column(self, name: str, text: str) -> Column | None:
        """What `define` would add, or its refusal; None if the name already means this."""
        if isinstance(name, str) and name in self.definitions:
            if self.definitions[name] == text:
                return None
            self.require_unused(name)
        else:
            self.require_free(name)
        expression = self.expression(text)
        if name in expression.columns:
            raise expression.refusal(f"'{name}' cannot be made from itself.")
        return self._column_for(expression)

    def set_definitions(self, named: Mapping[str, str]) -> dict[str, InputError]:
        """Replace all named expressions. Those that fail are kept waiting; it gives their errors.

        A name that the load itself uses keeps its meaning, since it decides which rows there are.
        """
        own = self.definitions
        fixed = {name: own[name] for name in self.inputs_of(self._load_texts().values())}
        return self._rebuild({**named, **fixed}, {}, set())

    def set_run_columns(
        self, columns: Mapping[str, Column], borrowed: Mapping[str, Column] | None = None
    ) -> None:
        """Columns that a run has measured, in place of those of any other run.

        `borrowed` are those of an earlier run that this one searched. `run_columns` gives the names
        of its own, which start with hv_ where the plain name is taken.
        """
        earlier, named = self.measured, self.all_definitions
        taken = {name.lower() for name in (*self.all_names(), *named) if name not in earlier}
        added = {name: each for name, each in (borrowed or {}).items() if name.lower() not in taken}
        if not (earlier or columns or added):
            return
        names = {wanted: wanted for wanted in columns}
        for wanted, column in columns.items():
            while names[wanted] in taken or names[wanted] in added:
                names[wanted] = f"hv_{names[wanted]}"
            added[names[wanted]] = column
        for name in earlier - added.keys():
            self.undefined[name] = f"The column '{name}' belongs to another run. Measure this one."
        self._rebuild(named, added, earlier)
        self.run_columns, self.measured = names, set(added)

    def inputs_of(self, texts: Iterable[str]) -> dict[str, Column]:
        """The named, given, joined and measured columns in these texts. Only those can change."""
        changeable = self.measured | self.joined_names | self.definitions.keys() | self.given.keys()
        used = changeable and changeable & self.columns_in(texts)
        return {name: column for name, column in self.columns.items() if name in used}

    def columns_in(self, texts: Iterable[str]) -> set[str]:
        """The columns that these texts use, directly or through a name. Bad texts use none."""
        used: set[str] = set()
        for text in texts:
            with suppress(InputError):
                used.update(*(each.columns for each in self.expressions_in(text)))
        return used

    def lacks(self, text: str) -> bool:
        """Whether a column's name or an expression cannot be used here."""
        try:
            self.canonical_name(text)
        except InputError:
            return True
        return False

    def with_columns(self, columns: Mapping[str, Column]) -> "Particles":
        """A copy that has these columns too. The others are read only once, for both."""
        shared = {
            name: replace(column, values=partial(self._read, name))
            if callable(column.values) and name not in self.measured
            else column
            for name, column in self.columns.items()
        }
        other = Particles({**shared, **columns}, self.meta)
        other.undefined, other.awaited = dict(self.undefined), dict(self.awaited)
        other.joins = self.joins
        return other

    def require_unused(self, name: str) -> None:
        users = {f"'{other}'": text for other, text in self.definitions.items()}
        for user, text in (users | self._load_texts()).items():
            if name in self.expression(text).columns:
                raise InputError(f"'{name}' cannot be changed, since {user} uses it.")

    def _load_texts(self) -> dict[str, str]:
        options = self.meta.source.options if self.meta.source else {}
        users = {"where": "filter", "parallax_zero_point": "parallax zero point"}
        texts = {f"the load's {user}": options.get(option) for option, user in users.items()}
        return {user: text for user, text in texts.items() if isinstance(text, str)}

    def _rebuild(
        self, named: Mapping[str, str], added: Mapping[str, Column], removed: set[str]
    ) -> dict[str, InputError]:
        """Define the names anew, in whichever order works, once the other columns have changed."""
        changed = {*removed, *self.all_definitions}
        trial = copy.copy(self)  # another thread must not see the columns half made
        trial.columns = {n: c for n, c in self.columns.items() if n not in changed} | dict(added)
        trial.undefined = {n: why for n, why in self.undefined.items() if n not in named}
        trial.awaited, trial.given, trial.meta = {}, {}, replace(self.meta, source=None)
        waiting = list(named)
        while True:
            errors = {}
            for name in waiting:
                try:
                    trial.define(name, named[name])
                except InputError as error:
                    errors[name] = error.with_traceback(None)
                    trial.undefined[name] = f"The name '{name}' cannot be defined. {error}"
            if len(errors) == len(waiting):
                break
            waiting = list(errors)
        outdated = {self.undefined.get(name) for name in self.awaited.keys() - errors}
        if not outdated.isdisjoint(self.notices):
            notices = tuple(text for text in self.notices if text not in outdated)
            self.meta = replace(self.meta, notices=notices)
        gone = self.awaited.keys() - named
        self.undefined = {name: why for name, why in trial.undefined.items() if name not in gone}
        self.awaited = {name: named[name] for name in errors}
        self._take(trial.columns, changed)
        return errors

    def _take(self, columns: dict[str, Column], changed: set[str]) -> None:
        # A new dict, since another thread may be going through the old one.
        self.columns, self.revision = columns, self.revision + 1
        for name in changed:
            self._loaded.pop(name, None)
        self.awaited = {name: text for name, text in self.awaited.items() if name not in columns}
        source, named = self.meta.source, self.all_definitions
        if source and source.options.get("define", {}) != named:
            # As an option of the load, names are saved, copied and kept through a series.
            options = {key: value for key, value in source.options.items() if key != "define"}
            options |= {"define": named} if named else {}
            self.meta = replace(self.meta, source=replace(source, options=options))

    def expression(self, text: str) -> Expression:
        """Parsed against these columns. It reads none of them."""
        if not isinstance(text, str):
            raise InputError(f"An expression is text, not a {type(text).__name__}.")
        known = self.all_names()
        for word in WORD.findall(text) if self.undefined else ():
            if word in self.undefined and word not in known:
                raise InputError(self.undefined[word])
        categories = {name: c.categories for name, c in self.columns.items() if c.categories}
        return Expression(text, known, categories)

    def expressions_in(self, text: str) -> list[Expression]:
        """An expression or a name, and each named expression that it is built on."""
        named, found = self.definitions, [self.expression(text)]
        for expression in found:  # which grows meanwhile
            found += [self.expression(named.pop(n)) for n in expression.columns if n in named]
        return found

    def passing(self, condition: str) -> np.ndarray:
        """Whether each row passes a filter. It does not if the deciding value is missing."""
        values = self[condition]
        if values.dtype.kind in "OU":  # a column of words such as true and false
            values = self[f"not not ({quoted(self.canonical_name(condition))})"]
        if values.dtype.kind not in "biu" or values.ndim > 1:
            raise self.expression(condition).refusal(
                "A filter must be true or false for each row, as ruwe < 1.4 is."
            )
        return np.ma.filled(values != 0, False)

    def column(self, name: str) -> Column:
        """The column that holds a name, or one made for an expression. It reads no values."""
        owner = self.locate(name)[0]
        return self.columns.get(owner) or self._column_for(self.expression(owner))

    def _column_for(self, expression: Expression) -> Column:
        """It is tried on no rows, which shows most mistakes before anything is read."""

        def no_rows(name: str) -> np.ndarray:
            column = self.column(name)
            shape = (0, len(column.components)) if name in self.columns and column.components else 0
            return np.empty(shape, int if column.numeric else str)

        space = self.phase_space(empty=True)
        expression.values(no_rows, space)
        under = [self.column(name).values for name in expression.columns]
        depth = 1 + max((each.depth for each in under if isinstance(each, Computed)), default=0)
        if depth > DEEPEST:
            raise expression.refusal(f"Names are built on each other at most {DEEPEST} deep.")
        computed = Computed(partial(_evaluate, expression), expression.text, depth)
        return Column(computed, expression.unit(space))

    def phase_space(self, empty: bool = False) -> PhaseSpace:
        """An `empty` one has no rows, and reads none."""
        cosmology, rows = self.meta.cosmology, slice(0 if empty else None)
        moving = self.columns.get("velocity")
        velocity = np.empty((0, len(moving.components))) if empty and moving else self.velocity
        to_msun = ("mass" in self.columns and self.physical_factor("mass")) or 0.0

        def masses() -> np.ndarray:
            mass = self.floats("mass")[rows] * np.float64(to_msun / self.meta.fraction)
            return np.where((mass > 0) & (mass < np.inf), mass, 0.0)

        return PhaseSpace(
            self.position[rows],
            velocity,
            masses if to_msun else None,
            self.period,
            self.physical_factor("length"),
            self.physical_factor("velocity"),
            cosmology.hubble_rate if cosmology else 0.0,
        )

    def locate(self, name: str) -> tuple[str, int | None]:
        """The column that holds `name`, and its index there if it is a component such as `vx`.

        An expression stands for itself.
        """
        name = self.canonical_name(name)
        if name not in self.columns:
            for owner, column in self.columns.items():
                if name in column.components:
                    return owner, column.components.index(name)
        return name, None

    def canonical_name(self, name: str) -> str:
        """A column's or a component's own name, whatever its case; else a checked expression."""
        if len(found := self._spellings(name)) == 1:
            return found[0]
        if found or not isinstance(name, str):
            raise unknown_name("column", name, self.all_names())
        expression = self.expression(name)
        if not expression.lone_column:
            self._column_for(expression)
        return expression.lone_column or name

    def all_names(self) -> list[str]:
        """Of every column and component."""
        return list(dict.fromkeys([*self.columns, *self.scalar_names()]))

    def _spellings(self, name: str) -> list[str]:
        if name in self.columns:
            return [name]
        known = {own for key, column in self.columns.items() for own in (key, *column.components)}
        return [name] if name in known else [n for n in known if n.lower() == str(name).lower()]

    def _read(self, name: str) -> np.ndarray:
        values = self.columns[name].values
        if isinstance(values, np.ndarray):
            return values
        if (found := self._loaded.get(name)) is None:
            with self._loading:
                if (found := self._loaded.get(name)) is None:
                    found = values() if callable(values) else values.make(self)
                    # The window may have given the name another meaning in the meantime.
                    if name in self.columns and self.columns[name].values is values:
                        self._loaded[name] = found
        return found

    def is_loaded(self, name: str) -> bool:
        return name in self._loaded or isinstance(self.columns[name].values, np.ndarray)

    def scalar_names(self) -> list[str]:
        """Every name that gives one number a row."""
        numeric = [(name, column) for name, column in self.columns.items() if column.numeric]
        return list(dict.fromkeys(n for name, c in numeric for n in c.components or (name,)))

    def value_names(self) -> list[str]:
        """Every name that gives one number or one text a row."""
        return self.scalar_names() + [name for name, c in self.columns.items() if not c.numeric]

    def unit_of(self, name: str) -> str:
        return self.column(name).unit

    def period_of(self, name: str) -> np.ndarray:
        """The box's length along each of the numbers that `name` gives; 0 where there is none."""
        name = self.canonical_name(name)
        owner, component = self.locate(name)
        axes = self.columns["position"].components
        if name in axes:
            return self.period[[axes.index(name)]]
        if owner == "position":
            return self.period
        return np.zeros(1 if component is not None else len(self.column(owner).components) or 1)

    def floats(self, name: str) -> np.ndarray:
        """A column as floats, with NaN for missing values. It is copied only if necessary."""
        values = self[name]
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(np.float64), np.nan)
        return values if values.dtype in (np.float32, np.float64) else values.astype(np.float64)

    @property
    def position(self) -> np.ndarray:
        return self._read("position")

    @property
    def velocity(self) -> np.ndarray | None:
        return self._read("velocity") if "velocity" in self.columns else None

    @property
    def mass(self) -> np.ndarray:
        """The masses; all 1 where the data have none."""
        return self._read("mass") if "mass" in self.columns else np.broadcast_to(1.0, len(self))

    @property
    def ids(self) -> np.ndarray:
        """The ids; the row numbers where the data have none."""
        if "id" in self.columns:
            return self._read("id")
        filtered = self.meta.source is not None and "where" in self.meta.source.options
        return self._read("file_row") if filtered else np.arange(len(self))

    @property
    def box_size(self) -> float | tuple[float, ...] | None:
        """One length for a cube, one per axis otherwise, None without a periodic box."""
        return self.meta.box_size

    @property
    def period(self) -> np.ndarray:
        """Along each axis of `position`: the box's length, the sky's full circle, or else 0."""
        period = np.zeros(self.position.shape[1]) + np.asarray(self.meta.box_size or 0.0)
        period[0] = period[0] or self.columns["position"].wraps
        return period

    @property
    def notices(self) -> tuple[str, ...]:
        """What the reader assumed or left out."""
        return self.meta.notices

    @property
    def box_corner(self) -> np.ndarray:
        return -0.5 * self.period if self.meta.box_centred else np.zeros_like(self.period)

    def rows_of_type(self, name: str) -> slice:
        """The rows of one particle type, which are consecutive; empty if none are loaded."""
        start = 0
        for kind, count in self.meta.types.items():
            if kind == name:
                return slice(start, start + count)
            start += count
        return slice(0, 0)

    def physical_factor(self, quantity: str) -> float | None:
        """File units of `length`, `mass` or `velocity` to kpc, Msun or km/s; None if unknown."""
        unit = getattr(self.meta.units, quantity)
        return None if unit is None else unit.to_physical(self.meta.cosmology)


def _column_of(name: str, given: ArrayLike, count: int) -> Column:
    try:
        values = np.ma.array(given, copy=True) if np.ma.is_masked(given) else np.array(given)
    except ValueError:  # rows of different lengths
        values = np.empty(())
    if values.shape != (count,):
        raise InputError(
            f"'{name}' needs an expression, or an array with one value for each of the {count:,} "
            f"rows, not one of the shape {values.shape}."
        )
    if values.dtype.kind == "O" and all(isinstance(each, str) for each in values):
        values = values.astype(str)
    if values.dtype.kind not in "biufSUT":
        raise InputError(f"'{name}' must hold numbers, text, or true and false, and not a mixture.")
    if values.dtype.kind == "b":
        values = np.ma.filled(values, False)
    unit = str(getattr(given, "unit", None) or "")
    return Column(values, unit, numeric=values.dtype.kind in "biuf")


def _evaluate(expression: Expression, particles: Particles) -> np.ndarray:
    def read(name: str) -> np.ndarray:
        values, source = particles[name], particles.meta.source
        # The first two releases did not count an empty text as missing.
        if values.dtype.kind not in "OSU" or (source and source.release in (1, 2)):
            return values
        return np.ma.array(values, mask=np.strings.strip(np.ma.getdata(values).astype(str)) == "")

    return expression.values(read, particles.phase_space())
