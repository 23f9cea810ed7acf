"""A run's `Membership` in a saved exploration, and in a copied command."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from haloviewer.analysis.membership.membership import membership_of
from haloviewer.base.progress import Progress
from haloviewer.exploration.data import read_array, write_array
from haloviewer.exploration.manifest import MembershipEntry
from haloviewer.model.membership import Chances, Membership, Posteriors, Repeats
from haloviewer.model.run import Run
from haloviewer.model.saved_checks import SavedValues
from haloviewer.view.json_values import malformed

if TYPE_CHECKING:
    import h5py

_REPEATS = ("stability", "edges", "rows", "counts", "last_sub", "sizes", "drawn", "highest")


def membership_recipe(membership: Membership) -> dict[str, Any]:
    """What `repeat_membership` needs."""
    return {name: getattr(membership, name) for name in ("thresholds", "samples", "seed")}


def write_membership(
    membership: Membership, group: "h5py.Group", progress: Progress
) -> MembershipEntry:
    entry: MembershipEntry = {
        "thresholds": membership.thresholds,
        "samples": membership.samples,
        "seed": membership.seed,
        "method": "",
    }
    arrays = {"labels": membership.labels, "cluster_sizes": membership.sizes}
    if membership.samples:
        repeats = membership.repeated(progress)
        entry["method"] = repeats.method
        arrays |= {name: getattr(repeats, name) for name in _REPEATS}
    if posteriors := membership.listed_posteriors:
        entry["posterior"], fitted = posteriors.method, posteriors.of_all(progress)
        rows, values = [each.rows for each in fitted], [each.values for each in fitted]
        arrays["posterior_edges"] = np.cumsum([0, *map(len, rows)], dtype=np.int64)
        arrays["posterior_rows"] = np.concatenate([np.zeros(0, np.int32), *rows])
        arrays["posterior_values"] = np.concatenate([np.zeros(0), *values])
    for name, array in arrays.items():
        write_array(group, f"membership/{name}", array)
    return entry


def read_membership(entry: MembershipEntry, group: "h5py.Group", run: Run) -> Membership:
    arrays = {name: read_array(dataset) for name, dataset in group["membership"].items()}
    saved, count, samples = SavedValues(arrays, {}), len(run.particles), int(entry["samples"])
    repeats = _read_repeats(arrays, count, str(entry["method"])) if samples else None
    name = "cluster_sizes" if "cluster_sizes" in arrays else "sizes"
    sizes = saved.array(name, np.int64, len(repeats.stability) if repeats else None, 0, count)
    posteriors = None
    if "posterior" in entry:
        rows = saved.array("posterior_rows", np.int32, low=0, high=count - 1)
        values = saved.array("posterior_values", np.float64, len(rows), 0, 1)
        edges = saved.edges("posterior_edges", len(rows), empty_parts=True)
        saved.require(len(edges) == len(sizes) + 1, "posterior_edges", "does not fit the clusters")
        parts = (slice(*ends) for ends in pairwise(edges))
        posteriors = Posteriors(
            [Chances(rows[p], values[p]) for p in parts], str(entry["posterior"])
        )
    labels = saved.array("labels", np.int32, count, -2, len(sizes) - 1)
    thresholds = run.parse_thresholds(entry["thresholds"])
    return Membership(labels, sizes, thresholds, samples, int(entry["seed"]), repeats, posteriors)


def _read_repeats(arrays: dict[str, np.ndarray], count: int, method: str) -> Repeats:
    saved = SavedValues(arrays, {})
    clusters = len(saved.array("stability", np.float64, low=0, high=1))
    rows = saved.array("rows", np.int32, low=0, high=count - 1)
    edges = saved.edges("edges", len(rows), empty_parts=True)
    saved.require(len(edges) == clusters + 1, "edges", "does not fit the clusters")
    if "shares" in arrays:
        # Format 2 lists all rows of each cluster with their probabilities, as if none had children.
        shares, highest = saved.array("shares", np.float64, len(rows), 0, 1), np.zeros(count)
        np.maximum.at(highest, rows, shares)
        arrays |= {"counts": shares, "last_sub": np.arange(clusters), "sizes": np.diff(edges)}
        arrays |= {"drawn": np.ones(count, np.int32), "highest": highest}
    saved.array("counts", np.number, len(rows), -(2**31), 2**31)
    last_sub = saved.array("last_sub", np.int64, clusters, 0, clusters - 1)
    saved.nested("last_sub", np.arange(clusters), last_sub + 1)
    saved.array("sizes", np.int64, clusters, 0, count)
    saved.array("drawn", np.int32, count, low=1)
    saved.array("highest", np.float64, count, 0, 1)
    return Repeats(**{name: arrays[name] for name in _REPEATS}, method=method)


def repeat_membership(run: Run, view: Mapping[str, Any], progress: Progress) -> None:
    """Measure it again, if a copied view says that it had been."""
    if entry := view.get("membership"):
        with malformed("view"):
            thresholds, samples, seed = (entry[key] for key in ("thresholds", "samples", "seed"))
            thresholds = run.parse_thresholds(thresholds)
        clusters = run.finder.cut(run, thresholds, progress)
        run.set_membership(membership_of(clusters, samples, seed, progress).complete(progress))
