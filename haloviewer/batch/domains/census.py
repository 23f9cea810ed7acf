"""The count and the mass of the whole box, which fix its mean spacing and density."""

import json
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from haloviewer.base.atomic import replacing
from haloviewer.base.errors import InputError
from haloviewer.batch.domains.segments import Head
from haloviewer.model.domains import WholeBox
from haloviewer.model.masses import is_known
from haloviewer.readers import Header


def estimated_box(header: Header, cosmic_density: float) -> WholeBox:
    """From the few rows that the header has sampled."""
    masses, share = {}, header.options.fraction or 1.0
    for kind in header.chosen_types(header.options):
        sample = header.samples[kind]
        mass = sample.mass[is_known(sample.mass)]
        masses[kind] = share * sample.weight * np.array([len(mass), mass.sum()])
    dark = header.estimate(types=["dm"])[0] if "dm" in masses else 0
    count = max(header.estimate()[0], 1)
    return WholeBox(count, dark, header.space.period, masses, cosmic_density, header.cosmology)


def write_census(path: Path, heads: Iterable[Head]) -> None:
    """For each type: the rows with a position, those of them with a known mass, and its sum."""
    sums: dict[str, np.ndarray] = {}
    for head in heads:
        sums[head.kind] = sums.get(head.kind, 0) + np.array([head.rows, head.weighed, head.mass])
    with replacing(path) as temporary:
        temporary.write_text(json.dumps({kind: each.tolist() for kind, each in sums.items()}))


def counted_box(path: Path, header: Header, cosmic_density: float) -> tuple[WholeBox, list[str]]:
    """From the file of `write_census`, with any notices."""
    try:
        sums = {kind: np.array(each) for kind, each in json.loads(path.read_text()).items()}
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged. Delete it and run this again.") from error
    placed = int(sum(each[0] for each in sums.values()))
    if not placed:
        raise InputError("There are no particles to search.")
    exact = header.count_is_exact and not header.filters_rows and header.options.fraction is None
    count, notices = header.estimate()[0] if exact else placed, []
    dark_count = int(sums["dm"][0]) if "dm" in sums else 0
    if exact and dark_count:
        dark_count = header.types["dm"]
    if count > placed:
        notices.append(f"{count - placed:,} rows are left out: their position is not finite.")
    masses = {kind: each[1:] for kind, each in sums.items()}
    box = WholeBox(count, dark_count, header.space.period, masses, cosmic_density, header.cosmology)
    return box, notices
