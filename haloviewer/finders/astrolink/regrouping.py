"""The ordered list after its subhaloes have grown, so that each is again one range of it."""

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.base.progress import Progress
from haloviewer.finders.astrolink.extents import Extents
from haloviewer.finders.astrolink.saddles import WHOLE, Saddles
from haloviewer.finders.astrolink.subhaloes import HOST, Haloes, Host, grow
from haloviewer.model.features import FeatureSpace
from haloviewer.model.masses import scaled_masses
from haloviewer.model.parameters import as_float
from haloviewer.physics.code_units import BINDING, code_units_of
from haloviewer.physics.shells import take_vectors
from haloviewer.spatial.chunked import argsorted
from haloviewer.spatial.grouping import edges_of
from haloviewer.spatial.threads import map_threads


def with_grown_subhaloes(
    space: FeatureSpace, order: np.ndarray, height: np.ndarray, found: Extents, progress: Progress
) -> Extents:
    """Rearranges `order` and `height` in place, within each host that has significant groups."""
    particles, units, hosts = space.particles, code_units_of(space.particles), found.hosts
    if units.reason(*BINDING) or not {"position", "velocity"} <= set(space.features):
        return found
    progress.stage("Growing the subhaloes")
    saddles, least = (
        found.saddles.take(np.argsort(found.saddles.middle)),
        as_float(found.attrs["S"]),
    )
    edges = np.searchsorted(saddles.middle, hosts)
    significant = saddles.middle[saddles.smaller_significance >= least]
    with_groups = np.flatnonzero(np.diff(np.searchsorted(significant, hosts)))
    velocity, replaced = particles.floats("velocity"), np.zeros(len(saddles.middle), bool)

    def regroup(i: int) -> list[Saddles]:
        part, own = slice(*hosts[i : i + 2]), slice(*edges[i : i + 2])
        rows, inside = space.input_rows(order[part]), saddles.take(own).shifted(-part.start)
        position = take_vectors(particles.position, rows, progress)
        host = Host(
            nearest_image(position - position[0], particles.period),
            take_vectors(velocity, rows, progress),
            np.array(scaled_masses(particles, rows), np.float64),
            height[part],
            units.gravity,
        )
        whole = Saddles(*np.array([[0], [0], [len(rows)]]), *np.zeros((2, 1)))
        groups = Saddles.joined([whole, inside.take(inside.smaller_significance >= least)])
        haloes = grow(host, groups.middle, groups.stop, progress)
        if haloes is None:
            return []
        faint = inside.take(inside.smaller_significance < least)
        old, new = _rearranged(haloes, groups, faint, height[part], progress)
        order[part], height[part], replaced[own] = order[part][old], height[part][old], True
        return [new.shifted(part.start)]

    grown = [new for each in map_threads(regroup, with_groups.tolist(), progress) for new in each]
    if not grown:
        return found
    attrs = found.attrs | {"grown": True, "lone_peak": None}
    return found._replace(saddles=Saddles.joined([saddles.take(~replaced), *grown]), attrs=attrs)


def _rearranged(
    haloes: Haloes, groups: Saddles, faint: Saddles, height: np.ndarray, progress: Progress
) -> tuple[np.ndarray, Saddles]:
    """The old index at each new one, and the new saddles.

    The central halo comes first, and the host's loose particles last. A halo has its main body,
    the rest of its own particles, and then its subhaloes. Within each part, what is left of the
    halo's group keeps its order, and what it has gained follows from the densest down.
    """
    owner, count = haloes.owner, len(haloes.owner)
    sizes = np.bincount(owner + 1, minlength=len(haloes.parent) + 1)[1:]
    walk, whole = _depth_first(haloes, sizes)
    place = np.append(np.argsort(walk), len(walk))  # the last is the host's
    keys = np.arange(count)
    gained = (owner != HOST) & ((keys < groups.middle[owner]) | (keys >= groups.stop[owner]))
    at = np.flatnonzero(gained)
    keys[at[np.argsort(-height[at], kind="stable")]] = count + np.arange(len(at))
    keys += (2 * place[owner] + ~haloes.inner) * 2 * count
    old = argsorted(keys, progress)
    new_keys, subs = keys[old], walk[1:]

    first = edges_of(sizes[walk])[1:-1]
    stop, significance = first + whole[subs], groups.smaller_significance[haloes.group[subs]]
    never = np.full(len(subs), -np.inf)
    inner = np.searchsorted(new_keys, (2 * place[subs] + 1) * 2 * count)
    parts = [
        Saddles(first, first, stop, never, significance),
        Saddles(first, inner, stop, significance, never).take(inner > first),
    ]
    if sizes[haloes.central] <= WHOLE * count:
        highest = significance.max(keepdims=True)
        parts.append(Saddles(np.array([0]), first[:1], stop[:1], highest, never[:1]))

    # For a lower S, a faint group keeps those of its particles that stayed with its peak.
    faint = faint.take(
        ~gained[faint.middle] & ~np.isin(keys[faint.middle], new_keys[np.append(first, 0)])
    )
    middle = np.searchsorted(new_keys, keys[faint.middle])
    stop = np.searchsorted(new_keys, keys[faint.middle] + faint.stop - faint.middle)
    never = np.full(len(stop), -np.inf)
    parts.append(Saddles(middle, middle, stop, never, faint.smaller_significance))
    return old, Saddles.joined(parts)


def _depth_first(haloes: Haloes, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The haloes in the order of the new list, and each one's size with its subhaloes."""
    children: dict[int, list[int]] = {}
    for halo in np.lexsort((-sizes, np.arange(len(sizes)) != haloes.central)).tolist():
        children.setdefault(int(haloes.parent[halo]), []).append(halo)
    walk, pending = [], children[HOST][::-1]
    while pending:
        walk.append(pending.pop())
        pending += children.get(walk[-1], [])[::-1]
    whole = np.append(sizes, 0)
    for halo in reversed(walk):
        whole[haloes.parent[halo]] += whole[halo]
    return np.array(walk), whole
