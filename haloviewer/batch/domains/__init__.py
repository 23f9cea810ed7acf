"""A periodic box searched in overlapping domains, after Vallés-Pérez et al. (2022, 2.6.1)."""

import math
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from haloviewer.analysis.properties.overdensities import SPHERE_MARGIN
from haloviewer.base.cosmology import OVERDENSITIES
from haloviewer.base.errors import InputError
from haloviewer.base.periodic import mean_spacing
from haloviewer.base.progress import Progress
from haloviewer.batch.domains.census import counted_box, estimated_box, write_census
from haloviewer.batch.domains.grid import Domain, in_blocks, split_box
from haloviewer.batch.domains.merge import chosen_hosts, merge_domains
from haloviewer.batch.domains.sorting import fill_scratch, plan_scratch, source_of
from haloviewer.batch.domains.tasks import Job, search_block
from haloviewer.batch.stamps import stamp_of
from haloviewer.batch.workers import DaskConfig, connect
from haloviewer.export.catalogue import Catalogue, read_catalogue
from haloviewer.export.catalogue.contents import joined
from haloviewer.finders import METHODS, get_finder
from haloviewer.model.domains import DomainFinder, DomainRules, WholeBox
from haloviewer.model.parameters import Values, parse_values
from haloviewer.physics.code_units import code_units_of
from haloviewer.readers import Header

_MOST_DOMAINS = 32_768
# The room for a halo to reach past a face: in mean spacings, and as a share of a domain's side.
_ROOM_IN_SPACINGS, _ROOM_IN_SIDES = 8, 0.03
# Unbinding starts from a sphere wider than the halo that it leaves.
_UNBINDING_MARGIN = 1.3
# The most that a worker holds of a block's particles: in bytes, and as a share of its memory.
_BLOCK_BYTES, _BLOCK_SHARE = 256e6, 0.15
# What the first search may read of the scratch files, in units of the snapshot's size. With the
# snapshot itself, that leaves room under three for the results and for searches with more padding.
_READ_AT_FIRST = 1.3

RunAll = Callable[[str, Sequence[Domain], float], None]


def find_in_domains(
    path: str | os.PathLike[str],
    method: str,
    values: Mapping[str, object],
    load_options: Mapping[str, Any],
    domains: Sequence[int],
    *,
    folder: str | os.PathLike[str],
    features: Sequence[str] = ("position",),
    padding: float | None = None,
    dask_config: DaskConfig | None = None,
    progress: Progress | None = None,
) -> Catalogue:
    """The catalogue that one process would find. `domains` counts the parts along each axis.

    Finished domains are kept in `folder` and used again. Every worker must see it and `path`.
    """
    finder, progress = get_finder(method), progress or Progress()
    if not isinstance(finder, DomainFinder):
        able = sorted(name for name in METHODS if isinstance(get_finder(name), DomainFinder))
        raise InputError(f"--domains works with {', '.join(able)}; give one as --method.")
    parsed = parse_values(finder.parameters, values)
    source = source_of(path, load_options)
    header = source.header
    _check(header, domains, padding)
    if tuple(features) != ("position",) and "field_b" not in parsed:
        raise InputError(
            f"In domains, {finder.title} searches position only. Leave out --features."
        )
    job = _job(header, finder.name, parsed, domains, features, folder)

    def first_padding(box: WholeBox) -> float:
        rules, side = finder.domain_rules(parsed, box), float((box.period / domains).min())
        room = max(_ROOM_IN_SPACINGS * mean_spacing(box.period, box.n), _ROOM_IN_SIDES * side)
        return max(padding or rules.guard + room, 1.5 * rules.guard, rules.least_padding)

    # The true padding is known only after the pass, but an estimate will do to lay out the cells.
    density = code_units_of(source.without_rows()).mean_density * (header.options.fraction or 1.0)
    likely = first_padding(estimated_box(header, density))
    scratch = plan_scratch(source, features, domains, likely, job.scratch_folder)
    with ExitStack() as stack:
        # A job that has all its files needs no workers.
        config = dask_config or DaskConfig()
        pool = cache(lambda: stack.enter_context(connect(config, math.prod(domains), progress)))
        fill = cache(partial(fill_scratch, scratch, source, pool, progress))
        if not job.census_file.exists():
            fill()
            write_census(job.census_file, scratch.heads())
        box, notices = counted_box(job.census_file, header, density)
        search = partial(search_block, job, scratch, rules := finder.domain_rules(parsed, box))

        def run_all(stage: str, pending: Sequence[Domain], share: float) -> None:
            workers = pool()
            fill()
            size, held = scratch.size(), min(_BLOCK_BYTES, _BLOCK_SHARE * workers.memory_limit())
            read = share * source.size() / size
            blocks = in_blocks(pending, domains, len(workers), held / size, read)
            progress.stage(stage)
            list(workers.map(search, blocks, progress))

        first = first_padding(box)
        grid = split_box(header.space.corner, header.space.period, domains)
        grid, parts = _search(job, rules, [replace(d, padding=first) for d in grid], run_all)
    shutil.rmtree(scratch.folder, ignore_errors=True)

    progress.stage("Merging the domains")
    merged = merge_domains(dict(zip(map(job.result_file, grid), parts, strict=True)), progress)
    paddings = [domain.padding for domain in grid]
    if redone := sum(used > first for used in paddings):
        notices.append(
            f"Haloes outgrew the padding of {first:g}, so {redone} of {len(grid)} domains were "
            f"searched again, with up to {max(paddings):g}."
        )
    provenance = merged.provenance | {
        "input": merged.provenance["input"] | {"options": header.options.given()},
        "parameters": merged.provenance["parameters"]
        | {name: value for name, value in parsed.items() if value is not None},
        "particles_searched": box.n,
        "domains": {"counts": list(domains), "padding": paddings},
        "notices": merged.provenance["notices"] + notices,
    }
    return replace(merged, provenance=provenance)


def _check(header: Header, domains: Sequence[int], padding: float | None) -> None:
    name, period = header.path.name, header.space.period
    if len(domains) != 3 or min(domains) < 1 or math.prod(domains) > _MOST_DOMAINS:
        raise InputError(f"--domains takes three counts from 1 up, for {_MOST_DOMAINS:,} at most.")
    if padding is not None and not 0 < padding < math.inf:
        raise InputError(f"--padding must be a positive length, not {padding:g}.")
    if len(period) != 3 or not period.all():
        raise InputError(
            f"--domains needs a periodic box in three dimensions, and {name} has none. "
            "Give --box-size, or leave out --domains."
        )
    if header.options.has_region or header.options.where or not header.fills_box:
        raise InputError(
            f"--domains needs particles that fill the box, not a zoom or a region of {name}, "
            "or what a filter leaves. Leave out --domains."
        )


def _job(
    header: Header,
    method: str,
    values: Values,
    domains: Sequence[int],
    features: Sequence[str],
    folder: str | os.PathLike[str],
) -> Job:
    directory, options = Path(folder).absolute(), header.options.given()
    try:
        directory.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot keep finished domains in {directory}: {error.strerror}."
        ) from error
    stamp = stamp_of(header.files, [options, method, [values, list(domains), list(features)]])
    return Job(method, directory, stamp, tuple(features))


def _search(
    job: Job, rules: DomainRules, grid: list[Domain], run_all: RunAll
) -> tuple[list[Domain], list[Catalogue]]:
    """Search until no halo is in doubt: the domains with the padding it took, and their haloes."""
    stage, share = f"Searching {len(grid)} domains", _READ_AT_FIRST
    found: dict[Domain, Catalogue] = {}
    while True:
        if pending := [d for d in grid if d not in found and not job.is_finished(d)]:
            run_all(stage, pending, share)
        found = {
            d: found[d] if d in found else read_catalogue(job.result_file(d), members=False)
            for d in grid
        }
        parts = list(found.values())
        if rules.envelope is None:
            short = _short_of_spheres(grid, parts, rules.guard, get_finder(job.method).spheres[0])
        else:
            short = _unsettled(parts)
        if not any(short):
            short = _short_of_overdensities(grid, parts)
        if not any(short):
            return grid, parts
        grid = [
            replace(d, padding=2 * d.padding) if s else d for d, s in zip(grid, short, strict=True)
        ]
        stage, share = f"Widening {sum(short)} domains", 0.0


def _unsettled(parts: list[Catalogue]) -> list[bool]:
    """Which domains hold a piece of a halo that no domain has seen whole."""
    seams = [part.links or {"row": np.arange(0), "settled": np.zeros(0, bool)} for part in parts]
    doubts = [seam["row"][~seam["settled"]] for seam in seams]
    remaining = np.concatenate(doubts)
    for seam in seams:
        remaining = remaining[~np.isin(remaining, seam["row"][seam["settled"]])]
    return [bool(np.isin(rows, remaining).any()) for rows in doubts]


def _short_of_overdensities(grid: list[Domain], parts: list[Catalogue]) -> list[bool]:
    """Which domains give a host whose overdensity spheres need matter from beyond their region."""
    tables = []
    for number, (domain, part) in enumerate(zip(grid, parts, strict=True)):
        if len(part):
            columns = part.columns
            radius = np.fmax.reduce([columns[f"r_{name}"] for name in OVERDENSITIES])
            room = domain.clearance(np.column_stack([columns[f"peak_{axis}"] for axis in "xyz"]))
            short = np.where(SPHERE_MARGIN * radius >= room, number, -1)
            tables.append({n: columns[n] for n in ("parent", "mark", "outside")} | {"short": short})
    if not tables:
        return []
    table = joined(tables)
    short = table["short"][chosen_hosts(table, table["mark"], table["outside"])]
    return list(np.isin(np.arange(len(grid)), short))


def _short_of_spheres(
    grid: list[Domain], parts: list[Catalogue], guard: float, radius: str
) -> list[bool]:
    """Which domains are touched by a halo that does not lie well inside their region."""
    if not (tables := [part.columns for part in parts if len(part)]):
        return []
    table = joined([{name: t[name] for name in ("x", "y", "z", "extent", radius)} for t in tables])
    centres = np.column_stack([table[axis] for axis in "xyz"])
    reach = _UNBINDING_MARGIN * np.fmax(table["extent"], table[radius])
    large = 2 * reach + guard >= min(domain.padding for domain in grid)
    centres, reach = centres[large], reach[large]
    return [
        bool(((d.outside(centres) <= reach) & (d.clearance(centres) <= reach + guard)).any())
        for d in grid
    ]
