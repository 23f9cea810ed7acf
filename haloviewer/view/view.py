"""How one run is being looked at: all that a figure needs beyond the clusters themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from haloviewer.model.run import Clusters
from haloviewer.model.selection import Selection
from haloviewer.view.camera import Camera, Viewport2D
from haloviewer.view.look import Look

UNIT_SYSTEMS = ("physical", "file")
COLUMN = "column:"  # begins a `colour_by` that names a column


@dataclass(frozen=True)
class View:
    """Empty and None mean the default. Names and colours hang on the clusters' keys."""

    selection: Selection = field(default_factory=Selection)
    hidden: Selection = field(default_factory=Selection)
    isolated: Selection = field(default_factory=Selection)
    names: Mapping[int, str] = field(default_factory=dict)
    colours: Mapping[int, str] = field(default_factory=dict)  # "#rrggbb"
    colour_by: str = "cluster"  # or "level", "density", "comparison", "column:NAME"
    axes: tuple[str, ...] = ()
    camera: Camera | None = None
    projection: str = "auto"  # of the scene, where its axes are a place on the sky
    flat_axes: tuple[str, ...] = ()
    flat_window: Viewport2D | None = None
    plot_range: tuple[float, ...] = ()
    spheres: bool = False
    labels: bool = False  # of the largest clusters; named and selected ones always have one
    units: str = "physical"  # in which every quantity is shown
    tree_columns: tuple[str, ...] = ()  # as the user chose them
    look: Look = field(default_factory=Look)

    def name_of(self, clusters: Clusters, cluster: int) -> str:
        unnamed = f"#{cluster} core" if clusters.main_body[cluster] else f"#{cluster}"
        return self.names.get(int(clusters.key[cluster])) or unnamed

    def names_by_id(self, clusters: Clusters) -> dict[int, str]:
        named = Selection(tuple(self.names)).ids(clusters)
        return {int(cluster): self.name_of(clusters, cluster) for cluster in named}
