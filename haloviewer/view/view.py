"""How one run is being looked at: all that a figure needs beyond the clusters themselves."""

# ruff: noqa: RUF009

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from haloviewer.base.cosmology import OVERDENSITIES
from haloviewer.model.run import Clusters
from haloviewer.model.subset import NOTHING, InClusters, Subset
from haloviewer.view.camera import Camera
from haloviewer.view.colour_by import ColourBy
from haloviewer.view.json_values import (
    read_by_key,
    read_camera,
    read_choice,
    read_colour_by,
    read_flag,
    read_hex_colour,
    read_hues,
    read_look,
    read_plot_range,
    read_selection,
    read_texts,
)
from haloviewer.view.look import Look
from haloviewer.view.plot import (
    SAVED_KEYS,
    Plot,
    particle_columns,
    read_plots,
    without_limits,
    write_plots,
)
from haloviewer.view.settings import Change, Setting, setting
from haloviewer.view.sky_map import PROJECTIONS

UNIT_SYSTEMS = ("physical", "file")
_WORK_ON_CLUSTERS = {"redraw": Change.LOOKS | Change.WORK, "undo": True, "follows": True}


@dataclass(frozen=True)
class View:
    """Each field is declared here and nowhere else: see `Setting`. Its name is its saved key.

    An empty value or None leaves the choice to the program.
    """

    selection: Subset = setting(
        NOTHING, read_selection, redraw=Change.SELECTION, undo=True, follows=True
    )
    hidden: Subset = setting(NOTHING, read_selection, **_WORK_ON_CLUSTERS)
    isolated: Subset = setting(NOTHING, read_selection, **_WORK_ON_CLUSTERS)
    # The haloes that were last framed. They and the isolated ones show their subhaloes.
    framed: Subset = setting(NOTHING, read_selection, redraw=Change.LOOKS, follows=True)
    # Names and "#rrggbb" colours, by the clusters' keys.
    names: Mapping[int, str] = setting({}, read_by_key(str), **_WORK_ON_CLUSTERS)
    colours: Mapping[int, str] = setting({}, read_by_key(read_hex_colour), **_WORK_ON_CLUSTERS)
    colour_by: ColourBy = setting(
        ColourBy(), read_colour_by, write=str, redraw=Change.LOOKS, columns=ColourBy.columns
    )
    # The subsets that the colour "subsets" draws, each with the number of its hue.
    subsets: Mapping[str, int] = setting({}, read_hues, redraw=Change.LOOKS, carried=True)
    axes: tuple[str, ...] = setting((), read_texts, carried=True, columns=tuple)
    camera: Camera | None = setting(None, read_camera, carried=True, frames="axes")
    # Of the scene, where its axes are a place on the sky.
    projection: str = setting("auto", read_choice("projection", PROJECTIONS), carried=True)
    plots: tuple[Plot, ...] = setting(
        (),
        read_plots,
        write=write_plots,
        keys=SAVED_KEYS,
        carried=True,
        columns=particle_columns,
        unframed=without_limits,
    )
    plot_range: tuple[float, ...] = setting(
        (), read_plot_range, redraw=Change.PLOT_RANGE, stepped=False
    )
    spheres: bool = setting(False, read_flag, carried=True)
    # Of the largest clusters in view. Named and selected clusters always have a label.
    labels: bool | None = setting(None, read_flag, redraw=Change.LOOKS, carried=True)
    units: str = setting(
        "physical",
        read_choice("system of units", UNIT_SYSTEMS),
        redraw=Change.UNITS | Change.VIEWPOINT | Change.LOOKS,
    )
    tree_columns: tuple[str, ...] = setting((), read_texts, redraw=Change.LOOKS, copied=False)
    # The definition whose mass and radius the inspector lists, or "all".
    overdensity: str = setting(
        "200c",
        read_choice("overdensity", (*OVERDENSITIES, "all")),
        redraw=Change.LOOKS,
        carried=True,
        copied=False,
    )
    look: Look = setting(Look(), read_look, redraw=Change.LOOKS, carried=True)

    def plot(self, default: Plot) -> Plot:
        """The plot with the id of `default`, as the user has set it up."""
        return next((plot for plot in self.plots if plot.id == default.id), default)

    def plots_with(self, plot: Plot) -> tuple[Plot, ...]:
        """`plots` with this in place of the one with its id. A plot without columns is closed."""
        plots = {each.id: each for each in (*self.plots, plot)}
        return tuple(each for each in plots.values() if each.x)

    def name_of(self, clusters: Clusters, cluster: int) -> str:
        unnamed = f"#{cluster} core" if clusters.main_body[cluster] else f"#{cluster}"
        return self.names.get(int(clusters.key[cluster])) or unnamed

    def names_by_id(self, clusters: Clusters) -> dict[int, str]:
        named = InClusters(tuple(self.names)).ids(clusters)
        return {int(cluster): self.name_of(clusters, cluster) for cluster in named}

    def values(self, wanted: Callable[[Setting], object]) -> dict[str, Any]:
        """The values of the settings whose declaration is `wanted`, by name."""
        return {name: getattr(self, name) for name, each in SETTINGS.items() if wanted(each)}

    def columns(self) -> list[str]:
        """Every column and expression that the view shows."""
        return [
            text for name, each in SETTINGS.items() for text in each.columns(getattr(self, name))
        ]

    def reset(self, *names: str) -> "View":
        """With these settings at their defaults, and the cameras that frame them too."""
        cameras = (name for name, each in SETTINGS.items() if each.frames in names)
        return replace(self, **{name: SETTINGS[name].default for name in (*names, *cameras)})

    def without_columns(self, is_missing: Callable[[str], bool]) -> "View":
        """With each setting at its default if it uses a column that `is_missing`."""
        using = {name: each.columns(getattr(self, name)) for name, each in SETTINGS.items()}
        return self.reset(*(name for name, texts in using.items() if any(map(is_missing, texts))))


SETTINGS: dict[str, Setting] = {each.name: each.metadata[Setting] for each in fields(View)}
