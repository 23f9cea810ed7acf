"""The ordered plot, reduced to one column of colour for each pixel."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from haloviewer.model.run import Clusters, Run
from haloviewer.render.colour.paint import HOVERED, SELECTED, Paint
from haloviewer.render.colour.palette import UNCLUSTERED, pack_argb, rgb
from haloviewer.spatial.jit import lean_kernel
from haloviewer.spatial.threads import map_chunks, thread_count

SCREEN_SAMPLES = 160
PLOT_INDEX_LABEL = "particles, in the finder's order"
_MANY_SEGMENTS = 50_000  # fewer are not worth starting a thread
# Among many haloes, only the largest few in view, and any that is this wide, keep full colour.
_LARGEST, _WIDE_SHARE = 12, 0.012


class PlotColumns(NamedTuple):
    low: np.ndarray  # the least and the greatest height in each column; NaN beyond the data
    high: np.ndarray
    sorted_index: np.ndarray  # of its peak or, where clusters are valleys, its floor
    selected: np.ndarray  # the share of its particles that are selected
    cluster: np.ndarray  # the deepest that holds its sorted index, or -1
    minor: np.ndarray  # whether that lies in one of many small haloes, which are drawn faintly


def plot_columns(paint: Paint, start: float, stop: float, width: int, samples: int) -> PlotColumns:
    """Plot indices `start..stop` in `width` columns, reading about `samples` heights for each."""
    run, segments = paint.clusters.run, paint.clusters.segments
    low, high, selected = np.zeros((3, width))
    cluster, minor = np.empty(width, np.int64), np.zeros(width, bool)
    columns = PlotColumns(low, high, np.zeros(width, np.int64), selected, cluster, minor)
    step = (stop - start) / width
    stride = max(int(step // samples), 1)
    codes = paint.codes if len(paint.selected) else paint.codes[:0]  # each read misses the cache
    plot = run.result.height, codes, segments.edges, segments.labels, segments.starts
    reduce = partial(_reduce, *plot, float(start), step, stride, run.finder.valleys, columns)
    parts = thread_count() if len(segments.starts) > _MANY_SEGMENTS else 1
    map_chunks(reduce, width, -(-width // parts))
    held = cluster >= 0
    roots = paint.clusters.tree_root[cluster[held]]
    if len(in_view := roots[np.diff(roots, prepend=-1) != 0]) > 2 * _LARGEST:
        least = min(np.sort(paint.clusters.n[in_view])[-_LARGEST], _WIDE_SHARE * (stop - start))
        minor[held] = paint.clusters.n[roots] < least
    return columns


def clusters_by_level(clusters: Clusters, deepest: np.ndarray) -> np.ndarray:
    """A row for each level, with the cluster that holds each of `deepest` there, or -1."""
    columns = np.flatnonzero(deepest >= 0)
    ids = deepest[columns]
    table = np.full((clusters.level[ids].max(initial=-1) + 1, len(deepest)), -1)
    while len(ids):
        table[clusters.level[ids], columns] = ids
        hosts = clusters.parent[ids]
        ids, columns = hosts[hosts >= 0], columns[hosts >= 0]
    return table


def peak_names(
    columns: PlotColumns,
    clusters: Clusters,
    name_of: Callable[[int], str],
    width_of: Callable[[str], float],
) -> list[tuple[float, str]]:
    """Names for the largest haloes in view that do not overlap, each with the column of its peak.

    `width_of` gives a text's width in columns. A halo that is alone in view needs no name here.
    """
    at = np.flatnonzero((columns.cluster >= 0) & ~columns.minor)
    roots = clusters.tree_root[columns.cluster[at]]
    height = (-columns.low if clusters.run.finder.valleys else columns.high)[at]
    order = np.lexsort((-height, roots, -clusters.n[roots]))
    peaks = order[np.diff(roots[order], prepend=-1) != 0][:_LARGEST]
    placed: list[tuple[float, float, str]] = []
    for root, peak in zip(roots[peaks].tolist(), at[peaks].tolist(), strict=True):
        name = name_of(root)
        half = width_of(name) / 2 + 2
        middle = min(max(peak + 0.5, half), len(columns.cluster) - half)
        if all(abs(middle - other) >= half + room for other, room, _ in placed):
            placed.append((middle, half, name))
    return [(middle, name) for middle, _, name in placed] if len(peaks) > 1 else []


def threshold_lines(clusters: Clusters) -> dict[str, float]:
    """The height of each threshold that is a line on the plot, unless it is off."""
    run = clusters.run
    values = {p.name: clusters.thresholds[p.name] for p in run.finder.live_parameters if p.on_plot}
    return {
        name: run.finder.line_height(run, name, float(value))
        for name, value in values.items()
        if value is not None
    }


def height_range(columns: PlotColumns, run: Run) -> tuple[float, float]:
    """The vertical range that shows these columns, with room for the lowest to have a colour."""
    if np.isnan(columns.low).all():
        return 0.0, 1.0
    # A few stray particles far below the rest would flatten every peak.
    low = float(np.nanquantile(columns.low, 0.0 if run.finder.valleys else 0.01))
    high = float(np.nanmax(columns.high))
    margin = 0.06 * (high - low) or 0.5
    return low - margin * (2 if run.finder.valleys else 1), high + 2.5 * margin  # for names


def plot_pixels(
    columns: PlotColumns, paint: Paint, bottom: float, top: float, height: int
) -> np.ndarray:
    """The columns as 0xAARRGGBB pixels, the top row first."""
    theme = paint.palette.theme
    codes = (
        paint.codes[columns.sorted_index]
        if len(paint.codes)
        else np.zeros(len(columns.sorted_index), np.uint16)
    )
    background = rgb(theme.background)
    colour = paint.palette.colours[codes & (SELECTED - 1)] - background
    strength = np.where(codes & (SELECTED - 1), 0.95, 0.6)
    # Hundreds of narrow peaks in full colour would hide the large ones. A column's colours stay.
    minor = columns.minor & (columns.selected == 0) & (codes & HOVERED == 0) & (not paint.legend)
    colour[minor] = 0.25 * colour[minor] + 0.75 * (paint.palette.colours[UNCLUSTERED] - background)
    strength[minor] = 0.5
    if paint.dimmed:
        # A lasso takes a part of each column; even a small part should show.
        share = np.where(columns.selected > 0, 0.28 + 0.72 * np.sqrt(columns.selected), 0)
        strength = np.maximum(0.36 * strength, share)
    hovered = (codes & HOVERED > 0)[:, None]
    solid = np.where(
        hovered,
        0.75 * colour + 0.25 * (rgb(theme.foreground) - background),
        colour * strength[:, None],
    )
    behind = (rgb(theme.foreground) - background) * (
        0.08 * np.sqrt(columns.selected)[:, None] + 0.04 * hovered
    )
    valleys = paint.clusters.run.finder.valleys
    upper = solid * np.where(minor | valleys, 0.55, 1.0)[:, None]
    layers = pack_argb(background + np.array([behind, upper, solid]))

    def rows_above(heights: np.ndarray) -> np.ndarray:
        rows = np.nan_to_num((top - heights) / (top - bottom) * height, nan=height)
        return np.clip(np.rint(rows), 0, height).astype(np.int32)

    pixels = np.empty((height, len(codes)), np.uint32)
    _stack(layers, rows_above(columns.high), rows_above(columns.low), pixels)
    return pixels


@lean_kernel
def _reduce(
    height: np.ndarray,
    codes: np.ndarray,
    edges: np.ndarray,
    labels: np.ndarray,
    indices: np.ndarray,
    start: float,
    step: float,
    stride: int,
    valleys: bool,
    columns: PlotColumns,
    first_column: int,
    stop_column: int,
) -> None:
    """`codes` is empty if nothing is selected."""
    segment = 0
    for column in range(first_column, stop_column):
        first = int(np.floor(start + column * step))
        last = min(max(int(np.floor(start + (column + 1) * step)), first + 1), edges[-1])
        at = max(first, 0)
        low, high, seen, selected = np.inf, -np.inf, 0, 0
        lowest = highest = 0
        of_lowest = of_highest = -1  # their segments
        while segment > 0 and edges[segment] > at:
            segment -= 1
        while at < last:
            while edges[segment + 1] <= at:
                segment += 1
            end, shift = min(last, edges[segment + 1]), indices[segment] - edges[segment]
            # A segment's first sorted index is always read: it is a peak, or the wall of a valley.
            index = at + shift
            following = index + stride - index % stride if end - at > 1 else end + shift
            while index < end + shift:
                value = height[np.uint64(index)]
                if value > high:
                    high, highest, of_highest = value, index, segment
                if value < low:
                    low, lowest, of_lowest = value, index, segment
                if len(codes):
                    selected += codes[np.uint64(index)] // SELECTED & 1
                seen += 1
                index, following = following, following + stride
            at = end
        columns.low[column], columns.high[column] = (low, high) if seen else (np.nan, np.nan)
        columns.sorted_index[column] = lowest if valleys else highest
        columns.cluster[column] = labels[of_lowest if valleys else of_highest] if seen else -1
        columns.selected[column] = selected / max(seen, 1)


@lean_kernel
def _stack(layers: np.ndarray, high: np.ndarray, low: np.ndarray, pixels: np.ndarray) -> None:
    for row in range(pixels.shape[0]):
        for column in range(pixels.shape[1]):
            behind, upper, lower = layers[0, column], layers[1, column], layers[2, column]
            filled = lower if row >= low[column] else upper
            pixels[row, column] = filled if row >= high[column] else behind
