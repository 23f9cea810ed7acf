"""The labels of clusters, and the circles that show their radii."""

import math
from collections.abc import Iterator

import numpy as np

from haloviewer.base.periodic import nearest_image
from haloviewer.model import index_ranges
from haloviewer.model.run import Clusters
from haloviewer.render.axes.axes import Axes
from haloviewer.render.axes.wording import shortened, worded
from haloviewer.render.colour.attention import whole_haloes
from haloviewer.render.colour.paint import Paint
from haloviewer.render.overlay.shapes import LETTER_WIDTH, TEXT_HEIGHT, Circle, Line, Overlay, Text
from haloviewer.view.camera import Camera
from haloviewer.view.view import View

_MOST_LABELS, _MOST_SUBHALO_LABELS, _MOST_LETTERS, _MOST_SPHERES = 14, 30, 40, 300
_RING = 5.0  # the radius of the mark on a subhalo's centre
# From a cluster to the places that its label may take, the best first.
_PLACES = [
    (distance * math.cos(turn), -distance * math.sin(turn))
    for distance in (28, 50, 76, 108)
    for turn in np.radians([45, 135, -45, -135, 10, 170, 75, -105]).tolist()
]
_SAMPLED_MEMBERS, _SHARE_INSIDE = 100, 0.9
Size = tuple[float, float]


def add_labels(
    overlay: Overlay, paint: Paint, view: View, axes: Axes, camera: Camera, size: Size
) -> None:
    """The subhaloes of a framed halo are also ringed, and their labels give their sizes."""
    clusters, attention = paint.clusters, paint.attention
    selected = view.selection.ids(clusters)[:_MOST_LABELS]
    wanted = [*selected, *view.names_by_id(clusters)]
    details: dict[int, str] = {}
    if paint.labelled and len(attention.subhaloes):
        seen = _largest_in_view(
            paint, attention.subhaloes, _MOST_SUBHALO_LABELS, axes, camera, size
        )
        details = _subhalo_details(paint, view, seen)
        wanted += [*seen, *attention.hosts[:_MOST_LABELS]]
    elif paint.labelled:
        haloes = np.flatnonzero(~clusters.main_body)
        wanted += list(_largest_in_view(paint, haloes, _MOST_LABELS, axes, camera, size))
    if not wanted:
        return
    ids = np.array(list(dict.fromkeys(map(int, wanted))), np.int64)
    ids = ids[_are_in_view(paint, ids, axes, camera, size)]
    pixels = axes.to_pixels(axes.at(clusters.anchor[ids]), camera, *size).tolist()
    # The middle and the half width of all that a label must not cover.
    taken = [(x, y, _RING) for x, y in pixels if details]
    taken += [_extent(text) for text in overlay.texts]
    labelled = 0
    for cluster, (x, y) in zip(ids.tolist(), pixels, strict=True):
        room = (max(x, size[0] - x) - 27) / LETTER_WIDTH
        name = shortened(view.name_of(clusters, cluster), min(int(room), _MOST_LETTERS))
        colour = paint.palette.legible(paint.cluster_colour(cluster))
        if cluster in selected:  # its label lies among bright particles of its own colour
            colour = paint.palette.theme.foreground
        places = _free_places(x, y, name + details.get(cluster, ""), colour, taken, size)
        if (text := next(places, None)) is None:
            continue
        taken.append(_extent(text))
        across, down, reach = text.x - x, text.y - y, math.hypot(text.x - x, text.y - y)
        near, far = _RING / reach, 1 - 4 / reach
        ends = x + near * across, y + near * down, x + far * across, y + far * down
        # The line has an edge, since it often starts on its own colour.
        overlay.lines += [Line(*ends, paint.palette.theme.background, 3, 0.6), Line(*ends, colour)]
        overlay.texts.append(text)
        if cluster in details:
            overlay.circles.append(Circle(x, y, _RING, paint.palette.theme.foreground))
            labelled += 1
    if labelled:
        _add_caption(overlay, paint, labelled, size)


def add_spheres(
    overlay: Overlay, paint: Paint, view: View, axes: Axes, camera: Camera, size: Size
) -> None:
    """The finder's own radii or, if it has none, the radius that holds most of the members."""
    clusters, middle = paint.clusters, np.array(size) / 2
    chosen = view.selection.cluster_mask(clusters) if view.selection.keys else True
    ids = np.flatnonzero(chosen & ~clusters.main_body | _is_selected(clusters, view))
    if names := clusters.run.finder.spheres:
        centres = np.column_stack([clusters.columns[name][ids] for name in "xyz"])
        kinds = [clusters.columns[name][ids] for name in names]
    else:
        ids = _largest_in_view(paint, ids, _MOST_SPHERES, axes, camera, size)
        centres, radii = _member_spheres(clusters, ids, axes)
        kinds = [radii]
    pixels, in_slab = axes.to_pixels(centres, camera, *size), axes.in_slab(centres, camera)
    outside = (np.abs(pixels - middle) - middle).max(axis=1, initial=0)
    for kind, lengths in enumerate(kinds):
        radii = lengths * min(size) / camera.span
        seen = np.flatnonzero(in_slab & (radii > 2.5) & (radii < 1e4) & (outside < radii))
        for i in seen[np.argsort(-radii[seen])[:_MOST_SPHERES]]:
            x, y = pixels[i]
            overlay.circles.append(Circle(x, y, radii[i], paint.cluster_colour(ids[i]), kind > 0))


def _is_selected(clusters: Clusters, view: View) -> np.ndarray:
    ids = view.selection.ids(clusters)
    return clusters.ranges_mask(ids, ids)


def _member_spheres(
    clusters: Clusters, ids: np.ndarray, axes: Axes
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and radii, from a sample of each cluster since this is done for every frame."""
    if not len(ids):
        return np.empty((0, 3)), np.empty(0)
    segments, start = clusters.segments, clusters.start[ids, None]
    shares = (np.arange(_SAMPLED_MEMBERS) + 0.5) / _SAMPLED_MEMBERS
    places = start + (shares * (clusters.stop[ids, None] - start)).astype(np.int64)
    labels = segments.labels[np.searchsorted(segments.edges, places, side="right") - 1]
    is_member = (labels >= ids[:, None]) & (labels <= clusters.last_sub[ids, None])
    anchors = clusters.anchor[ids]
    indices = np.where(is_member, segments.to_sorted_index(places), anchors[:, None])
    points, origins = axes.at(indices.ravel()).reshape(len(ids), -1, 3), axes.at(anchors)
    offsets = nearest_image(points - origins[:, None], axes.period)
    middles = np.median(offsets, axis=1)
    distances = np.linalg.norm(offsets - middles[:, None], axis=2)
    distances = np.sort(np.where(is_member, distances, np.inf), axis=1)
    last_inside = (_SHARE_INSIDE * is_member.sum(axis=1)).astype(np.int64)
    return origins + middles, distances[np.arange(len(ids)), last_inside]


def _are_in_view(
    paint: Paint, ids: np.ndarray, axes: Axes, camera: Camera, size: Size
) -> np.ndarray:
    anchors = paint.clusters.anchor[ids]
    points = axes.at(anchors)
    pixels = axes.to_pixels(points, camera, *size)
    inside = ((pixels >= 0) & (pixels < size)).all(axis=1)
    return np.asarray(
        inside & axes.in_slab(points, camera) & index_ranges.contains(paint.shown, anchors)
    )


def _largest_in_view(
    paint: Paint, ids: np.ndarray, most: int, axes: Axes, camera: Camera, size: Size
) -> np.ndarray:
    """Of the clusters `ids`, the largest first. The small ones are projected only if need be."""
    n, seen, tried = paint.clusters.n, ids[:0], 0
    while len(seen) < most and tried < len(ids):
        tried = min(max(16 * tried, 4 * most), len(ids))
        large = ids[n[ids] >= np.partition(n[ids], -tried)[-tried]]
        seen = large[_are_in_view(paint, large, axes, camera, size)]
    return np.asarray(seen[np.argsort(-n[seen], kind="stable")[:most]])


def _subhalo_details(paint: Paint, view: View, ids: np.ndarray) -> dict[int, str]:
    """What follows each one's name: its size, and its host if that is a subhalo too."""
    clusters, whole = paint.clusters, whole_haloes(paint.clusters)
    details = {}
    for cluster, parent in zip(ids.tolist(), clusters.parent[ids].tolist(), strict=True):
        details[cluster] = f" ({clusters.n[cluster]:,})"
        if parent >= 0 and whole[parent] not in paint.attention.hosts:
            details[cluster] += f" in {shortened(view.name_of(clusters, whole[parent]), 12)}"
    return details


def _add_caption(overlay: Overlay, paint: Paint, labelled: int, size: Size) -> None:
    total = len(paint.attention.subhaloes)
    count = f"{total:,}" if labelled == total else f"{labelled} of {total:,}"
    caption = f"{count} subcluster{'s' * (total > 1)} (particles in brackets)"
    caption = worded(caption, paint.clusters.run.particles)
    # The triad and the scale bar take the corners.
    if LETTER_WIDTH * len(caption) < size[0] - 180:
        colour = paint.palette.theme.foreground
        overlay.texts.append(Text(size[0] / 2 - 20, size[1] - 12, caption, colour))


def _extent(text: Text) -> tuple[float, float, float]:
    half = LETTER_WIDTH * len(text.text) / 2 + 3
    return text.x + {"left": half, "center": 0, "right": -half}[text.align], text.y, half


def _free_places(
    x: float, y: float, name: str, colour: str, taken: list[tuple[float, float, float]], size: Size
) -> Iterator[Text]:
    for across, down in _PLACES:
        text = Text(x + across, y + down, name, colour, "left" if across > 0 else "right")
        middle, level, half = _extent(text)
        inside = half < middle < size[0] - half and TEXT_HEIGHT < level < size[1] - 2 * TEXT_HEIGHT
        if inside and all(abs(level - v) > 16 or abs(middle - m) > half + h for m, v, h in taken):
            yield text
