"""A run's `Membership` in a saved exploration, and in a copied command."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from haloviewer.analysis.stability import measure_membership
from haloviewer.exploration.data import read_array, write_array
from haloviewer.exploration.manifest import MembershipEntry
from haloviewer.exploration.view_json import malformed
from haloviewer.model.membership import Membership
from haloviewer.model.progress import Progress
from haloviewer.model.run import Run
from haloviewer.model.saved_checks import SavedValues

if TYPE_CHECKING:
    import h5py

_ARRAYS = (
    "stability",
    "edges",
    "rows",
    "counts",
    "last_sub",
    "sizes",
    "drawn",
    "highest",
    "labels",
)


def describe_membership(membership: Membership) -> MembershipEntry:
    return {
        "thresholds": membership.thresholds,
        "samples": membership.samples,
        "seed": membership.seed,
        "method": membership.method,
    }


def write_membership(membership: Membership, group: "h5py.Group") -> None:
    for name in _ARRAYS:
        write_array(group, f"membership/{name}", getattr(membership, name))


def read_membership(entry: MembershipEntry, group: "h5py.Group", run: Run) -> Membership:
    arrays = {name: read_array(dataset) for name, dataset in group["membership"].items()}
    saved, count = SavedValues(arrays, {}), len(run.particles)
    clusters = len(saved.array("stability", np.float64, low=0, high=1))
    rows = saved.array("rows", np.int32, low=0, high=count - 1)
    edges = saved.edges("edges", len(rows), empty_parts=True)
    saved.require(len(edges) == clusters + 1, "edges", "does not fit the clusters")
    saved.array("labels", np.int32, count, -2, clusters - 1)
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
    return Membership(
        **{name: arrays[name] for name in _ARRAYS},
        thresholds=run.parse_thresholds(entry["thresholds"]),
        samples=int(entry["samples"]),
        seed=int(entry["seed"]),
        method=str(entry["method"]),
    )


def repeat_membership(run: Run, view: Mapping[str, Any], progress: Progress) -> None:
    """Measure it again, if a copied view says that it had been."""
    if entry := view.get("membership"):
        with malformed("view"):
            thresholds, samples, seed = (entry[key] for key in ("thresholds", "samples", "seed"))
            thresholds = run.parse_thresholds(thresholds)
        clusters = run.finder.cut(run, thresholds, progress)
        run.set_membership(measure_membership(clusters, samples, seed, progress))
