"""All that is known about a file before its rows are loaded."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.base.cosmology import Cosmology
from haloviewer.base.errors import NothingToLoad, unknown_name
from haloviewer.base.units import Units
from haloviewer.model.particles import PARTICLE_TYPES
from haloviewer.readers.columns.sky import SkyNames
from haloviewer.readers.files.contents import ROLES, Chunk, Field
from haloviewer.readers.files.options import Options
from haloviewer.readers.loading.sampling import ParticleSample
from haloviewer.readers.loading.selection import Space
from haloviewer.readers.loading.zoom import Boundary

_MANY_ROWS = 20_000_000
# Clustering takes several times the memory of the particles themselves.
_LARGE_SHARE = 0.15


@dataclass
class Header:
    """Plain data: using it reads no file."""

    path: Path
    format: str
    files: tuple[Path, ...]
    parts: int  # the files that hold rows, as against side files
    options: Options
    count: int  # all rows in the file, whatever the options
    count_is_exact: bool  # False for a long text file, whose rows are estimated from its size
    types: dict[str, int]  # empty for a table without types
    fields: dict[str, Field]  # as loaded
    space: Space
    box_size: float | tuple[float, ...] | None
    units: Units
    cosmology: Cosmology | None
    background: dict[str, float]  # those of Cosmology's fields that are known
    time: float | None
    free_memory: int
    notices: list[str]
    fills_box: bool = True
    box_centred: bool = False
    boundary: Boundary = field(default_factory=Boundary)
    samples: dict[str, ParticleSample] = field(
        default_factory=dict
    )  # of a table, only its first rows
    tables: tuple[str, ...] = ()  # where a file holds several; the first is the one described
    file_fields: dict[str, Field] = field(default_factory=dict)  # as the file names them
    roles: dict[str, list[str]] = field(default_factory=dict)  # a table's columns for each role
    position_is_known: bool = True
    logarithms: tuple[str, ...] = ()  # the column of which the mass is a power of ten
    is_table: bool = False
    is_text: bool = False
    sky: SkyNames = field(default_factory=SkyNames)
    neutrinos: str = ""  # their type
    wind_column: str = ""  # set if some of the stars are wind
    optional: list[str] = field(default_factory=list)  # what the option `keep` can add
    preview: dict[str, list[str]] = field(default_factory=dict)  # a table's first rows

    @property
    def columns(self) -> list[str]:
        return list(self.file_fields)

    @property
    def redshift(self) -> float | None:
        return self.background.get("redshift")

    @property
    def needs_questions(self) -> bool:
        """Whether the user should be asked before the file is loaded."""
        rows, needed = self.estimate()
        large = rows > _MANY_ROWS or needed > _LARGE_SHARE * self.free_memory
        return large or not self.position_is_known

    def chosen_types(self, options: Options) -> list[str]:
        """In file order. Neutrinos and boundary particles are loaded only when asked for."""
        if not self.types:
            return [""]
        if options.types is None:
            left_out = [] if options.keep_boundary else list(self.boundary.types)
            left_out += [] if options.keeps("neutrinos") else [self.neutrinos]
            return [kind for kind in self.types if kind not in left_out]
        wanted = [(kind == "neutrinos" and self.neutrinos) or kind for kind in options.types]
        for kind in wanted:
            if kind not in self.types and kind not in PARTICLE_TYPES:
                raise unknown_name("particle type", kind, self.types)
        chosen = [kind for kind in self.types if kind in wanted]
        if not chosen:
            raise NothingToLoad(
                f"{self.path.name} has no {' or '.join(options.types)} particles. "
                f"It has: {', '.join(self.types)}."
            )
        return chosen

    def mass_limit(self, kind: str, options: Options) -> float | None:
        """The mass above which particles of this type are left out."""
        return self.boundary.dm_above if kind == "dm" and not options.keep_boundary else None

    def drops_wind(self, kind: str, options: Options) -> bool:
        return kind == "stars" and bool(self.wind_column) and not options.keeps("wind")

    def row_filter(self, kind: str, options: Options) -> Callable[[Chunk], np.ndarray] | None:
        """What gives the rows of a chunk that are neither boundary nor wind; None if all are."""
        if self.drops_wind(kind, options):
            return lambda chunk: ~(chunk.get(self.wind_column) <= 0)
        limit = self.mass_limit(kind, options)
        return None if limit is None else lambda chunk: ~(chunk.get("mass") > limit)

    @property
    def filters_rows(self) -> bool:
        """Whether a type is loaded without some of its rows, so that its count is an estimate."""
        return any(self.row_filter(kind, self.options) for kind in self.chosen_types(self.options))

    def sampled(self, kind: str, options: Options) -> np.ndarray:
        """Some positions of this type, without those that are left out as boundary or wind."""
        sample, limit = self.samples[kind], self.mass_limit(kind, options)
        if sample.wind is not None and self.drops_wind(kind, options):
            return sample.position[~sample.wind]
        return sample.position if limit is None else sample.position[sample.mass <= limit]

    def estimate(self, **changes: Any) -> tuple[int, int]:
        """About how many rows and bytes `load` would give, with these options changed."""
        options = self.options.checked({**self.options.given(), **changes})
        self.space.check(options)
        rows = sum(
            self.types.get(kind, self.count) * self._share(kind, options)
            for kind in self.chosen_types(options)
        )
        kept = round(rows * (options.fraction or 1.0))
        return kept, kept * self.row_bytes

    @property
    def row_bytes(self) -> int:
        eager = [self.fields[name] for name in ROLES if name in self.fields]
        return sum(each.dtype.itemsize * (each.width or 1) for each in eager)

    def _share(self, kind: str, options: Options) -> float:
        if not self.types:
            return 1.0
        sample = self.samples[kind]
        if options.has_region and sample.weight > 1 and self.fills_box and self.space.period.all():
            return self._share_of_box(options)
        return len(self.space.inside(self.sampled(kind, options), options)) / len(sample.mass)

    def _share_of_box(self, options: Options) -> float:
        period, share = self.space.period, 1.0
        if options.region is not None:
            share = float(np.minimum(np.diff(options.region)[::2] / period, 1).prod())
        if options.sphere is not None:
            ball = math.pi ** (len(period) / 2) / math.gamma(len(period) / 2 + 1)
            share = min(share, ball * float(np.minimum(options.sphere[-1] / period, 1).prod()))
        return share
