"""A subhalo does not end at its saddle: each core takes the bound particles that it explains best.

The functions here work on one host, whose particles are numbered along its ordered list. There is
a halo for the list's first peak, and one for each significant group.
"""

from typing import NamedTuple

import numpy as np

from haloviewer.base.progress import Muted, Progress
from haloviewer.finders.shared.assemble import nest_ranges
from haloviewer.model.segments import expand_ranges
from haloviewer.physics.halo_mixture import (
    SHELLS,
    Pairs,
    fit_mixture,
    shell_of,
    shell_sums,
    squared_escape_speeds,
)
from haloviewer.physics.walks import collect_in_spheres, count_in_spheres
from haloviewer.spatial.grouping import batches, edges_of, group_by, spread
from haloviewer.spatial.kdtree import build_tree

HOST = -1
# A halo is looked for out to the size and the speeds of one with this many times its core.
_MOST_GROWTH = 30.0
_FASTEST = 8.0  # its squared speeds, over those of the host when shrunk to that size
_FEWEST_INNER = 40  # particles in a main body
_SAMPLE = 2000


class Host(NamedTuple):
    position: np.ndarray  # without any wrapping
    velocity: np.ndarray
    mass: np.ndarray
    log_density: np.ndarray
    gravity: float


class Haloes(NamedTuple):
    owner: np.ndarray  # for each particle: its halo, or HOST
    inner: np.ndarray  # for each particle: whether it is in a subhalo's main body
    parent: np.ndarray  # for each halo: another, or HOST
    group: np.ndarray  # for each halo: the group whose significance it takes
    central: int  # the halo that is the host's main body


class _Cores(NamedTuple):
    """A group's core is what it holds before the first other group joins it."""

    particles: np.ndarray
    halo: np.ndarray  # of each of those
    size: np.ndarray
    centre: np.ndarray
    motion: np.ndarray


class _Mixture(NamedTuple):
    background: int  # the halo that began with all that is in no core
    particle: np.ndarray  # this and the next two have an entry for each pair
    halo: np.ndarray
    chance: np.ndarray
    number: np.ndarray  # of each halo's particles
    unbound: np.ndarray  # for each particle: whether it is too fast for the background


def grow(host: Host, start: np.ndarray, stop: np.ndarray, progress: Progress) -> Haloes | None:
    """`start` and `stop` are the whole list and then its groups, by their starts.

    None if the host's own gravity does not hold it, as in a stellar halo without its dark matter.
    """
    segments, group_parent = nest_ranges(start, stop, len(host.mass))
    cores = _cores(host, start, stop)
    mixture = _mixture(host, cores, progress)
    if mixture is None:
        return None
    # The groups that hold the background's core are only the host's inner part.
    around = np.isin(np.arange(len(start)), _with_ancestors(group_parent, mixture.background))
    owner = np.where(around, mixture.background, np.arange(len(start)))[segments.sorted_labels()]
    owner[cores.particles] = cores.halo
    owner = _reassigned(owner, cores, mixture)
    owner[start] = np.arange(len(start))

    held = np.bincount(owner + 1, host.mass, len(start) + 1)[1:]
    rank, central = np.argsort(np.argsort(-held, kind="stable")), int(held.argmax())
    parent = _explaining_haloes(cores, mixture, rank)
    as_before = (group_parent >= 0) & ~around[group_parent] & (rank[group_parent] < rank)
    unexplained = (parent < 0) | (parent == mixture.background)
    parent = np.where(unexplained, np.where(as_before, group_parent, HOST), parent)
    parent[parent == central] = HOST
    # The central halo needs no significance, so it leaves its own to the core that it joined.
    group, chain = np.arange(len(start)), _with_ancestors(group_parent, central)
    group[chain[1:]] = chain[:-1]
    return Haloes(
        owner, _inner_parts(host, owner, cores, central, progress), parent, group, central
    )


def _cores(host: Host, start: np.ndarray, stop: np.ndarray) -> _Cores:
    size = np.minimum(stop, np.append(start[1:], len(host.mass))) - start
    particles, first = expand_ranges(start, size), edges_of(size)[:-1]
    log_density = host.log_density[particles].astype(np.float64)
    weight = 10.0 ** (log_density - np.repeat(np.maximum.reduceat(log_density, first), size))
    centre, motion = (
        np.add.reduceat(weight[:, None] * values[particles], first)
        / np.add.reduceat(weight, first)[:, None]
        for values in (host.position, host.velocity)
    )
    return _Cores(particles, np.repeat(np.arange(len(size)), size), size, centre, motion)


def _mixture(host: Host, cores: _Cores, progress: Progress) -> _Mixture | None:
    count, haloes = len(host.mass), len(cores.size)
    sample = slice(None, None, count // _SAMPLE + 1)
    background = _nearest_bulk(host.position[sample], host.velocity[sample], cores)
    radius = np.sqrt(_squared(host.position - cores.centre[background]))
    progress.check()
    squared_speed = _squared(host.velocity - cores.motion[background])
    edge, typical = np.quantile(radius[sample], 0.9), np.median(squared_speed[sample])
    if not 0 < typical * np.median(radius[sample]) < 4 * host.gravity * host.mass.sum():
        return None
    # Haloes have like mean densities, so sizes and speeds go as the cube root of the mass.
    share = np.minimum(_MOST_GROWTH * cores.size / count, 4.0) ** (1 / 3)
    share[background] = 2.0
    reach = share * edge
    cell = background * SHELLS + shell_of(radius / reach[background])
    everywhere = Pairs(np.arange(count), cell, squared_speed)

    others = np.delete(np.arange(haloes), background)
    near = _near_cores(host, cores, others, reach, _FASTEST * typical * share**2, progress)
    contested = np.zeros(count, bool)
    contested[near.particle] = True
    pairs = Pairs(*(np.append(a, b[contested]) for a, b in zip(near, everywhere, strict=True)))
    halo, first_guess = pairs.cell // SHELLS, np.full(count, background)
    first_guess[cores.particles] = cores.halo
    progress.check()
    fixed = shell_sums(everywhere, 1.0 * ~contested, host.mass, haloes)
    sums = fixed + shell_sums(pairs, 1.0 * (first_guess[pairs.particle] == halo), host.mass, haloes)
    chance, sums = fit_mixture(
        pairs, host.mass, sums, fixed, reach, host.gravity, background, progress
    )
    unbound = squared_speed > squared_escape_speeds(sums, reach, host.gravity)[cell]
    number = sums[0].reshape(haloes, SHELLS).sum(axis=1)
    return _Mixture(background, pairs.particle, halo, chance, number, unbound)


def _nearest_bulk(position: np.ndarray, velocity: np.ndarray, cores: _Cores) -> int:
    """The core about which the host is densest, when it is smoothed to half its own size.

    In phase space a subhalo's core is often denser than its host's, and so leads the list.
    """
    exponent = np.zeros((len(cores.size), len(position)))
    for values, middles in ((position, cores.centre), (velocity, cores.motion)):
        spread = np.median(_squared(values - values.mean(axis=0))) or 1.0
        for axis in range(3):
            exponent += (values[:, axis] - middles[:, axis, None]) ** 2 / spread
    return int(np.exp(-2 * exponent).sum(axis=1).argmax())


def _near_cores(
    host: Host,
    cores: _Cores,
    haloes: np.ndarray,
    reach: np.ndarray,
    fastest: np.ndarray,
    progress: Progress,
) -> Pairs:
    """The particles within the reach of each of these haloes, and slower than its fastest."""
    tree, parts = build_tree(host.position, progress=Muted(progress)), []
    counts = count_in_spheres(tree, cores.centre[haloes], reach[haloes])
    for batch in batches(counts):
        progress.check()
        chosen, edges = haloes[batch], edges_of(counts[batch])
        index, distance = collect_in_spheres(tree, cores.centre[chosen], reach[chosen], edges)
        particle, halo = tree.rows[index].astype(np.int64), spread(chosen, edges)
        squared_speed = _squared(host.velocity[particle] - cores.motion[halo])
        slow = np.flatnonzero(squared_speed < fastest[halo])
        cell = halo[slow] * SHELLS + shell_of(distance[slow] / reach[halo[slow]])
        parts.append((particle[slow], cell, squared_speed[slow]))
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def _reassigned(owner: np.ndarray, cores: _Cores, mixture: _Mixture) -> np.ndarray:
    """Each particle goes to its likeliest halo; but a group that is not bound stays as it is."""
    background, core = mixture.background, cores.particles
    best = _likeliest(mixture.particle, mixture.halo, mixture.chance, len(owner))
    best[best < 0] = background
    is_bound = 2 * np.bincount(cores.halo, best[core] != background) > cores.size
    moves = (best != background) | is_bound[owner]
    # A core gives particles up to its own subhaloes, and never to a halo that it lies in.
    smaller = mixture.number[best[core]] < mixture.number[cores.halo]
    moves[core] &= smaller | (best[core] == background)
    owner = np.where(moves, best, owner)
    owner[mixture.unbound & (owner == background)] = HOST
    return owner


def _explaining_haloes(cores: _Cores, mixture: _Mixture, rank: np.ndarray) -> np.ndarray:
    """For each halo, the heavier one that would best explain its core without it; or -1."""
    haloes, in_core = len(rank), np.full(len(mixture.unbound), -1)
    in_core[cores.particles] = cores.halo
    core = in_core[mixture.particle]
    at = np.flatnonzero((core >= 0) & (rank[mixture.halo] < rank[core]) & (mixture.chance > 0))
    particle, chance = mixture.particle[at], mixture.chance[at]
    share = chance / np.bincount(particle, chance)[particle]
    votes, which = np.unique(core[at] * haloes + mixture.halo[at], return_inverse=True)
    return _likeliest(votes // haloes, votes % haloes, np.bincount(which, share), haloes)


def _inner_parts(
    host: Host, owner: np.ndarray, cores: _Cores, central: int, progress: Progress
) -> np.ndarray:
    """A subhalo that has more than doubled keeps as many as it had, the innermost, as a main body.

    That is about what a finder without velocities, such as SUBFIND, would give it.
    """
    members, edges = group_by((owner + 1).astype(np.int32), len(cores.size) + 1, progress)
    inner, sizes = np.zeros(len(owner), bool), np.diff(edges)[1:]
    kept = np.maximum(np.maximum(cores.size, _FEWEST_INNER), sizes // 8)
    for halo in np.flatnonzero((sizes > 2 * kept) & (np.arange(len(sizes)) != central)):
        own = members[edges[halo + 1] : edges[halo + 2]]
        squared = _squared(host.position[own] - cores.centre[halo])
        inner[own[np.argsort(squared, kind="stable")[: kept[halo]]]] = True
    return inner


def _with_ancestors(parent: np.ndarray, group: int) -> list[int]:
    chain = [group]
    while parent[chain[-1]] >= 0:
        chain.append(int(parent[chain[-1]]))
    return chain


def _squared(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", vectors, vectors))


def _likeliest(item: np.ndarray, choice: np.ndarray, chance: np.ndarray, items: int) -> np.ndarray:
    """For each item, the choice with the highest chance; -1 if none has any."""
    highest, best = np.zeros(items), np.full(items, -1)
    np.maximum.at(highest, item, chance)
    wins = (chance == highest[item]) & (chance > 0)
    best[item[wins]] = choice[wins]
    return best
