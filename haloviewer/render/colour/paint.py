"""Each particle's colour and highlight: the one thing that makes all views agree."""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters
from haloviewer.model.subset import Where
from haloviewer.render.colour.attention import Attention, attention_of
from haloviewer.render.colour.cluster_colours import cluster_codes, custom_colours
from haloviewer.render.colour.colouring import Colouring, Legend, ramp_codes
from haloviewer.render.colour.palette import RECEDED, UNCLUSTERED, Palette, Theme, palette_for
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import map_chunks
from haloviewer.view.look import Look
from haloviewer.view.view import View

SELECTED, HOVERED = 1 << 14, 1 << 15
_FILLED_AT_ONCE = 1 << 24  # particles; fewer are not worth starting a thread


@lru_cache(maxsize=4)
def _tone_curves(dimmed: bool, look: Look) -> np.ndarray:
    """For each combination of the two flags, the tone of each amount of light."""
    light = look.graded(np.linspace(0, 1, 256))
    # Faint light is lifted, but bright light is not, or a halo's centre would lose its colour.
    lifted = np.maximum(light, np.minimum(light**0.72, 0.66))
    rest = 0.34 * light**0.9 if dimmed else light
    return np.rint(255 * np.array([rest, lifted, light**0.55, light**0.55])).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class Paint:
    clusters: Clusters
    palette: Palette
    codes: np.ndarray  # uint16 at each sorted index: a palette number, plus the two flags
    cluster_codes: np.ndarray
    selected: np.ndarray  # index ranges
    shown: np.ndarray  # index ranges: all but the hidden particles
    dimmed: bool  # the particles that are not selected fade
    legend: Legend | None
    look: Look
    by_density: bool  # a smooth picture then shows its own density in the colour map
    attention: Attention
    labelled: bool  # the largest clusters in view get labels
    recedes: bool  # the hosts of `attention` are drawn in a neutral colour

    @cached_property
    def on_top(self) -> np.ndarray:
        """The index ranges that are drawn a second time, so that they show through the rest.

        They are the selection, or else the subhaloes of a framed halo. A receded host is left out.
        """
        if not self.recedes:
            return self.selected
        clusters, segments = self.clusters, self.clusters.segments
        if len(self.selected):
            is_host = np.append(self.cluster_codes == RECEDED, False)[segments.labels]
            hosts = index_ranges.from_segments(segments, is_host)
            others = index_ranges.difference(self.selected, hosts)
            return others if len(others) else self.selected
        is_subhalo = np.append(clusters.with_descendants(self.attention.subhaloes), False)
        return index_ranges.from_segments(segments, is_subhalo[segments.labels])

    @cached_property
    def in_front(self) -> np.ndarray:
        """The index ranges of the subhaloes' own subhaloes, which those would otherwise hide."""
        if not self.recedes:
            return index_ranges.EMPTY
        clusters, subhaloes = self.clusters, self.attention.subhaloes
        inner = subhaloes[clusters.with_descendants(subhaloes)[clusters.parent[subhaloes]]]
        is_inner = np.append(clusters.with_descendants(inner[clusters.parent[inner] >= 0]), False)
        return index_ranges.from_segments(clusters.segments, is_inner[clusters.segments.labels])

    @property
    def column(self) -> str:
        """The column whose mass-weighted mean tints a smooth picture; empty if there is none."""
        return self.legend.column if self.legend else ""

    @property
    def tone_of_flags(self) -> np.ndarray:
        return _tone_curves(self.dimmed, self.look)

    def cluster_colour(self, cluster: int) -> str:
        return self.palette.hex(self.cluster_codes[cluster])


def paint_particles(
    clusters: Clusters,
    view: View,
    theme: Theme,
    colouring: Colouring | None = None,
    hovered: np.ndarray = index_ranges.EMPTY,
    reuse: np.ndarray | None = None,
) -> Paint:
    """`colouring` overrides the clusters' colours. `reuse` is an earlier `codes` to write over."""
    count = len(clusters.run.result.order)
    attention = attention_of(clusters, view)
    by_cluster, palette, legend = _cluster_colours(clusters, view, theme, attention, colouring)
    codes = reuse if reuse is not None and len(reuse) == count else np.empty(count, np.uint16)
    if colouring is not None:
        codes[:], legend = colouring.codes, colouring.legend
    elif count:  # an empty window is painted before any kernel is compiled
        starts, segment = clusters.segments.by_start
        by_label = np.append(by_cluster, np.uint16(UNCLUSTERED))
        edges, values = np.append(starts, count), by_label[clusters.segments.labels[segment]]
        map_chunks(partial(_fill, edges, values, codes), count, _FILLED_AT_ONCE)
    selected = view.selection.ranges(clusters)
    if count:
        _flag(selected, SELECTED, codes)
        _flag(hovered, HOVERED, codes)

    shown = ((view.isolated or Where()) & ~view.hidden).ranges(clusters)
    # A cluster's match lies partly outside it, and that part is what a comparison is there to show.
    matched = view.colour_by.kind == "comparison" and len(view.selection.keys) == 1
    # Ticked subsets are wanted in full too, wherever the selection lies.
    dimmed = bool(len(selected)) and not matched and view.colour_by.kind != "subsets"
    return Paint(
        clusters,
        palette,
        codes,
        by_cluster,
        selected,
        shown,
        dimmed,
        legend,
        view.look,
        by_density=view.colour_by.kind == "density",
        attention=attention,
        labelled=bool(len(attention.subhaloes)) if view.labels is None else view.labels,
        recedes=bool(attention) and view.colour_by.kind == "cluster",
    )


def colour_of_cluster(clusters: Clusters, view: View, theme: Theme, cluster: int) -> str:
    """The same as `Paint.cluster_colour`, without painting every particle."""
    codes, palette, _ = _cluster_colours(clusters, view, theme, attention_of(clusters, view))
    return palette.hex(codes[cluster])


def _cluster_colours(
    clusters: Clusters,
    view: View,
    theme: Theme,
    attention: Attention,
    colouring: Colouring | None = None,
) -> tuple[np.ndarray, Palette, Legend | None]:
    colour_map = view.look.colour_map
    if colour_map == "auto" and colouring and colouring.legend and colouring.legend.is_signed:
        colour_map = "coolwarm"
    # A subset is often scattered among the other particles, which would outshine it.
    others = view.look.unclustered * (0.45 if view.colour_by.kind == "subsets" else 1.0)
    palette = palette_for(theme, custom_colours(view), colour_map, others)
    if view.colour_by.kind != "level":
        return cluster_codes(clusters, view, attention), palette, None
    legend = Legend("hierarchy level", 0, int(clusters.level.max(initial=1)))
    return ramp_codes(clusters.level, legend.low, legend.high), palette, legend


@lean_kernel
def _fill(edges: np.ndarray, values: np.ndarray, codes: np.ndarray, start: int, stop: int) -> None:
    for segment in range(len(values)):
        first, last = max(edges[segment], start), min(edges[segment + 1], stop)
        part, value = codes[first:last], values[segment]
        for i in range(len(part)):
            part[i] = value


@lean_kernel
def _flag(chosen: np.ndarray, flag: int, codes: np.ndarray) -> None:
    for pair in range(0, len(chosen), 2):
        part = codes[chosen[pair] : chosen[pair + 1]]
        for i in range(len(part)):
            part[i] |= np.uint16(flag)
