"""What the particles' colours show."""

from dataclasses import dataclass
from typing import Literal, cast, get_args

ColourKind = Literal["cluster", "level", "density", "comparison", "subsets", "column"]
COLUMN_PREFIX = "column:"


@dataclass(frozen=True)
class ColourBy:
    kind: ColourKind = "cluster"
    column: str = ""  # a name or an expression, if the kind is "column"

    @classmethod
    def parse(cls, text: str) -> "ColourBy":
        """The inverse of `str`. Any text that is not a kind is taken as a column."""
        if text in get_args(ColourKind) and text != "column":
            return cls(cast(ColourKind, text))
        return cls("column", text.removeprefix(COLUMN_PREFIX))

    def __str__(self) -> str:
        return COLUMN_PREFIX + self.column if self.kind == "column" else self.kind

    @property
    def per_cluster(self) -> bool:
        """Whether all particles of a cluster get the same colour."""
        return self.kind in ("cluster", "level")

    def columns(self) -> tuple[str, ...]:
        return (self.column,) if self.kind == "column" else ()
