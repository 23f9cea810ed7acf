"""The JSON that describes a saved exploration. Its keys are part of the file format.

A key that a format's first files lack is `NotRequired`, and the reader must do without it.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NotRequired, TypedDict

from haloviewer.model.parameters import Json, Values


class DataEntry(TypedDict, total=False):
    """A file has the first seven keys, and particles that are stored whole the others."""

    path: str
    absolute_path: str
    options: dict[str, Any]  # the keywords of `load`
    release: int  # it is read as this release did; if absent, 1 or 2 by the next key
    first_release: bool  # absent and so true in format 1
    count: int
    fingerprint: str
    columns: list[tuple[str, str, Sequence[str], bool, float]]  # the name, then as in `Column`
    meta: dict[str, Any]  # the fields of `Metadata`
    definitions: dict[str, str]  # the named expressions; a file's are among its options


class InsideEntry(TypedDict):
    run: int
    thresholds: Values
    selection: dict[str, Json]
    title: str


class TrackedItemEntry(TypedDict):
    """Its ids and then its ranges follow those of the item before it, in the run's `marks`."""

    field: str
    value: str
    keys: dict[str, int]
    ids: int  # how many
    ranges: int | None


class SeriesEntry(TypedDict):
    path: str
    absolute_path: str


class MembershipEntry(TypedDict):
    """Its arrays are in the run's group `membership`."""

    thresholds: Values
    samples: int
    seed: int
    method: str  # of the repeated searches; empty if `samples` is 0
    posterior: NotRequired[str]  # the method of the posteriors, if they are saved


class RunEntry(TypedDict):
    data: int
    method: str  # empty for particles that were not searched
    features: Sequence[str]
    settings: Values
    defaults: Values
    height_label: str
    arrays: list[str]
    facts: Mapping[str, Json]  # `SearchResult.attrs`
    notices: Sequence[str]
    thresholds: Values
    view: dict[str, Json]
    against: int | str | None  # a run's number or a column's name
    inside: InsideEntry | None
    marks: NotRequired[list[TrackedItemEntry]]
    left_runs: NotRequired[list[str]]
    membership: NotRequired[MembershipEntry]
    # The columns that the run searched and the data lack, in the order of its group `borrowed`.
    borrowed: NotRequired[list[str]]
    earlier_release: NotRequired[bool]  # absent and so true before format 3


class JoinEntry(TypedDict):
    """Its matched rows, and their values, are in the group `joins/NUMBER` of its data."""

    recipe: dict[str, Any]  # the fields of `JoinRecipe`
    columns: list[tuple[str, str]]  # each one's name in the second table, and its unit
    counts: dict[str, int]  # the fields of `JoinCounts`


class SubsetEntry(TypedDict):
    """Its `file_rows` and `ids` are in the group `subsets/N`."""

    name: str
    hue: int
    file: int | str  # whose rows those are: the number of some data, or else a path
    table: str
    types: Sequence[str]


class ArrayEntry(TypedDict):
    """An array that a script defined on particles from a file. It is in the group `arrays/N`."""

    data: int
    name: str
    unit: str


class Manifest(TypedDict):
    data: list[DataEntry]
    joins: NotRequired[list[list[JoinEntry]]]  # for each of `data`
    runs: list[RunEntry]
    current: int
    layout: str
    series: NotRequired[SeriesEntry]
    subsets: NotRequired[list[SubsetEntry]]
    arrays: NotRequired[list[ArrayEntry]]
