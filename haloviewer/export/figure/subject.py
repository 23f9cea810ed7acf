"""What a figure is of: clusters, seen in one view."""

from dataclasses import dataclass

from haloviewer.analysis.compare.comparison import Comparison, compare
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress
from haloviewer.model.run import Clusters
from haloviewer.render.colour.colouring import Colouring, colouring_by, comparison_colouring
from haloviewer.view.view import View


@dataclass(frozen=True)
class Subject:
    clusters: Clusters
    view: View
    colouring: Colouring | None


def subject_of(
    clusters: Clusters, view: View, against: Clusters | str | None, progress: Progress
) -> Subject:
    if view.colour_by.per_cluster:
        return Subject(clusters, view, None)
    if view.colour_by.kind != "comparison":
        return Subject(
            clusters, view, colouring_by(clusters.run, view.colour_by, view.look.colour_range)
        )
    if against is None:
        raise InputError("To colour by a comparison, say what to compare against.")
    comparison = compare(clusters, against, progress)
    return Subject(clusters, view, colouring_of_comparison(clusters, view, against, comparison))


def colouring_of_comparison(
    clusters: Clusters, view: View, against: Clusters | str, comparison: Comparison
) -> Colouring:
    """Of all clusters or, if just one is selected, of that one and its best match."""
    ids = view.selection.ids(clusters)
    one = int(ids[0]) if len(ids) == 1 else None
    ours = clusters.run.finder.title
    theirs = against if isinstance(against, str) else against.run.finder.title
    if one is not None:
        ours += f" {view.name_of(clusters, one)}"
        theirs += f" {comparison.match_name(one) or '(no match)'}"
    return comparison_colouring(clusters.run, comparison.categories(one), ours, theirs)
