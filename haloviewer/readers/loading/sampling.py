"""A few thousand particles of each type: enough to judge a snapshot without reading it."""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from haloviewer.readers.files.contents import Block, Contents

_RUNS = 32
_RUN_ROWS = 1024


@dataclass(frozen=True)
class ParticleSample:
    position: np.ndarray
    mass: np.ndarray  # NaN where the file gives none
    count: int  # of the particles that it stands for
    wind: np.ndarray | None = None  # which of these "stars" are wind, if any are

    @property
    def weight(self) -> float:
        return self.count / len(self.mass)


def sample_types(contents: Contents) -> dict[str, ParticleSample]:
    return {
        kind: _sample(
            [block for block in contents.blocks if block.kind == kind],
            count,
            contents.wind_column if kind == "stars" else "",
        )
        for kind, count in contents.counts.items()
    }


def _sample(blocks: list[Block], count: int, wind_column: str) -> ParticleSample:
    """Evenly spaced runs of rows, since files are sorted by place or by mass."""
    is_table = not blocks[0].kind
    blocks = blocks[:1] if is_table else blocks[:: -(-len(blocks) // _RUNS)]
    step = max(sum(block.count for block in blocks) // _RUNS, _RUN_ROWS)
    positions, masses, births = [], [], []
    for block in blocks:
        # Some tables can only be read from their start.
        for chunk in islice(block.chunks(_RUN_ROWS, step), 1 if is_table else None):
            positions.append(chunk.get("position"))
            weighed = "mass" in block.fields
            masses.append(chunk.get("mass") if weighed else np.full(chunk.rows, np.nan))
            if wind_column:
                births.append(chunk.get(wind_column))
    wind = np.concatenate(births) <= 0 if births else None
    return ParticleSample(
        np.concatenate(positions, dtype=float),
        np.concatenate(masses, dtype=float),
        count,
        wind if wind is not None and wind.any() and not wind.all() else None,
    )
