"""A film of the open series, drawn in the background from what is on screen."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from haloviewer.app.actions.exporting import write_in_background
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.app.state.state import State
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Muted, Progress
from haloviewer.batch.series import Snapshot
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.following import carried_selection
from haloviewer.exploration.named_subsets import Subsets, give_subsets, subsets_of
from haloviewer.exploration.stepping import centred, followed_centre, step
from haloviewer.export.figure import FigureLayout, steady_look
from haloviewer.export.film import FilmSettings, writing_film
from haloviewer.model.run import Clusters
from haloviewer.plots.context import PlotContext, context_of
from haloviewer.render.axes.sky_axes import scene_axes
from haloviewer.render.colour.cluster_colours import colours_to_keep
from haloviewer.render.colour.paint import paint_particles
from haloviewer.render.colour.palette import THEMES
from haloviewer.search.search import Search
from haloviewer.view.view import View

_KEEPING_COLOUR = 300


class Framing(NamedTuple):
    """What a film does with the selection."""

    follow: bool  # the camera stays on it
    highlight: bool  # all else is dimmed, as in the window


class _Scene(NamedTuple):
    clusters: Clusters
    explored: ExploredRun


class Film:
    """It keeps the series and the view as they are now, so the user can go on working."""

    def __init__(self, state: State, player: SeriesPlayer) -> None:
        self.index, self.clock = player.index or 0, player.clock
        self._state, self._snapshots = state, player.snapshots
        self._explored = outer = player.outermost()
        self._inner = None if outer.run is state.run else (state.view.selection, state.clusters)
        # The other snapshots lack what a run has measured in this one.
        particles = state.particles
        self._shown = state.view.without_columns(
            lambda text: not particles.measured.isdisjoint(particles.columns_in([text]))
        )
        self._against = outer.against if isinstance(outer.against, str) else None

    def still(self, settings: FilmSettings, framing: Framing, progress: Progress) -> PlotContext:
        """The frame of the current snapshot."""
        return self._context(self._first(settings, framing, progress), framing, progress)

    def export(self, path: Path, settings: FilmSettings, framing: Framing) -> None:
        def work(progress: Progress) -> list[Path]:
            quiet, count = Muted(progress), len(self._snapshots)
            with writing_film(path, settings, progress) as frames:
                progress.stage(f"Filming {path.name}")
                for done, (index, scene) in enumerate(self._scenes(settings, framing, quiet), 1):
                    frames.draw(
                        index, self._context(scene, framing, quiet), self.clock.text(index), quiet
                    )
                    progress.advance(done / count)
            return [path]

        write_in_background(self._state, path, work)

    def _scenes(
        self, settings: FilmSettings, framing: Framing, progress: Progress
    ) -> Iterator[tuple[int, _Scene]]:
        """Outwards from the current snapshot, since a halo is followed from one to its neighbour.

        So it holds three: that one, the last and the next.
        """
        first = self._first(settings, framing, progress)
        subsets = subsets_of(first.clusters.run.particles)
        yield self.index, first
        for indices in (range(self.index - 1, -1, -1), range(self.index + 1, len(self._snapshots))):
            scene = first
            for index in indices:
                clusters = _clusters_of(
                    self._snapshots[index], self._explored.search, subsets, progress
                )
                explored, centre, _ = step(scene.explored, scene.clusters, clusters, progress)
                if framing.follow:
                    explored = explored.changed(view=centred(explored.view, centre))
                if scene is not first:
                    scene.clusters.run.cache.clear()  # it may refer back to its run
                scene = _Scene(clusters, explored)
                yield index, scene
            if scene is not first:
                scene.clusters.run.cache.clear()

    def _first(self, settings: FilmSettings, framing: Framing, progress: Progress) -> _Scene:
        explored, layout = self._explored, settings.figure.layout
        clusters, own = explored.finished_cut(progress), explored.view
        carried = self._inner and carried_selection(*self._inner, clusters)
        followed = own.values(lambda setting: setting.follows)
        followed["selection"] = carried or own.selection
        view = replace(self._shown, **followed)
        if view.colour_by.kind == "comparison" and self._against is None:
            view = view.reset("colour_by")  # the other run is of this snapshot only
        paint = paint_particles(clusters, view, THEMES[settings.theme])
        if view.camera is None:
            axes = scene_axes(clusters.run, view.axes, view.projection)
            camera = axes.overview(*layout.size)
            if framing.follow and len(paint.selected):
                camera = axes.framing(paint.selected, camera)
                camera = replace(camera, span=2 * camera.span)  # room for what falls in
            view = replace(view, camera=camera)
        if framing.follow:
            view = centred(view, followed_centre(view.selection, clusters))
        if view.colour_by.kind == "cluster":
            # Else every halo would have another colour in every frame.
            largest = np.argsort(-clusters.n, kind="stable")[:_KEEPING_COLOUR]
            view = replace(view, colours=colours_to_keep(clusters, view, largest))
        context = context_of(clusters, view, self._against, progress)
        return _Scene(
            clusters, explored.changed(view=_with_fixed_ranges(context, layout, progress))
        )

    def _context(self, scene: _Scene, framing: Framing, progress: Progress) -> PlotContext:
        view = scene.explored.view
        view = view if framing.highlight else view.reset("selection")
        return context_of(scene.clusters, view, self._against, progress)


def _with_fixed_ranges(context: PlotContext, layout: FigureLayout, progress: Progress) -> View:
    """So that a brightness or a colour means the same in every frame."""
    look, legend = (
        steady_look(context, layout, progress),
        context.colouring and context.colouring.legend,
    )
    if legend and legend.high > legend.low and not look.colour_range:
        ends = legend.low, legend.high
        look = replace(
            look, colour_range=tuple(10**end if legend.logarithmic else end for end in ends)
        )
    return replace(context.view, look=look)


def _clusters_of(
    snapshot: Snapshot, search: Search, subsets: Subsets, progress: Progress
) -> Clusters:
    try:
        particles = search.load(snapshot.path, progress)
        give_subsets(particles, subsets)
        return search.clusters(particles, progress)
    except InputError as error:
        raise InputError(f"In {snapshot}: {error}") from error
