"""An exploration written to its file, whole or not at all."""

import json
import os

import numpy as np

from haloviewer.base.atomic import hdf5_stream, replacing
from haloviewer.base.progress import Progress
from haloviewer.base.version import VERSION
from haloviewer.exploration.contents import FORMAT, FORMAT_VERSION, Exploration
from haloviewer.exploration.data import describe_data, relative_path, write_array
from haloviewer.exploration.explored_run import ExploredRun
from haloviewer.exploration.joins import write_join
from haloviewer.exploration.manifest import Manifest, RunEntry, TrackedItemEntry
from haloviewer.exploration.membership import write_membership
from haloviewer.exploration.named_subsets import subsets_of
from haloviewer.exploration.saved_subsets import write_defined_arrays, write_subset
from haloviewer.exploration.tracking import TrackedItem
from haloviewer.view.json_values import subset_to_json
from haloviewer.view.view_json import view_to_json


def save_exploration(
    exploration: Exploration, path: str | os.PathLike[str], progress: Progress
) -> None:
    import h5py

    explored_runs = exploration.explored_runs
    data = list(dict.fromkeys(explored.run.particles for explored in explored_runs))
    progress.stage("Saving the exploration")
    with (
        replacing(path, sole_writer=True) as temporary,
        hdf5_stream(temporary) as stream,
        h5py.File(stream, "w") as file,
    ):
        file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, written_by=VERSION)
        manifest: Manifest = {
            "data": [
                describe_data(
                    particles, temporary.parent, file.create_group(f"data/{number}"), progress
                )
                for number, particles in enumerate(data)
            ],
            "joins": [
                [
                    write_join(join, file.create_group(f"data/{number}/joins/{at}"), progress)
                    for at, join in enumerate(particles.joins.values())
                ]
                for number, particles in enumerate(data)
            ],
            "runs": [
                _describe(explored, explored_runs, data.index(explored.run.particles))
                for explored in explored_runs
            ],
            "current": exploration.current,
            "layout": exploration.layout,
            "subsets": [
                write_subset(subset, data, file.create_group(f"subsets/{number}"))
                for number, subset in enumerate(subsets_of(data[0]))
            ],
            "arrays": write_defined_arrays(data, file),
        }
        for number, explored in enumerate(explored_runs):
            # Read once, since the window may replace it meanwhile.
            if membership := explored.run.membership:
                group = file.create_group(f"runs/{number}")
                manifest["runs"][number]["membership"] = write_membership(
                    membership, group, progress
                )
        if exploration.series is not None:
            manifest["series"] = {
                "path": relative_path(exploration.series, temporary.parent),
                "absolute_path": str(exploration.series),
            }
        text = json.dumps(manifest, default=lambda number: number.item())
        write_array(file, "manifest", np.frombuffer(text.encode(), np.uint8))
        for number, explored in enumerate(explored_runs):
            result, group = explored.run.result, file.require_group(f"runs/{number}")
            arrays = {f"arrays/{name}": values for name, values in result.arrays.items()}
            for at, name in enumerate(manifest["runs"][number]["borrowed"]):
                searched = explored.run.as_searched
                masked = np.ma.is_masked(searched[name]) and searched[name].dtype.kind in "biuf"
                arrays[f"borrowed/{at}"] = searched.floats(name) if masked else searched[name]
            for name, values in {"order": result.order, "height": result.height, **arrays}.items():
                progress.advance(number / len(explored_runs))
                write_array(group, name, values)
            if items := explored.tracking.items:
                parts = [part for m in items for part in (m.ids, m.ranges) if part is not None]
                write_array(group, "marks", np.concatenate(parts, dtype=np.int64))


def _describe_item(item: TrackedItem) -> TrackedItemEntry:
    return {
        "field": item.field,
        "value": item.value,
        "keys": dict(item.keys),
        "ids": len(item.ids),
        "ranges": None if item.ranges is None else len(item.ranges),
    }


def _describe(explored: ExploredRun, explored_runs: list[ExploredRun], data: int) -> RunEntry:
    run, inside, against = explored.run, explored.inside, explored.compared_with(explored_runs)
    return {
        "data": data,
        "method": run.finder.name,
        "features": run.features,
        "settings": run.settings,
        "defaults": run.defaults,
        "height_label": run.result.height_label,
        "arrays": list(run.result.arrays),
        "facts": dict(run.result.attrs),
        "notices": run.result.notices,
        "thresholds": explored.thresholds,
        "view": view_to_json(explored.view),
        "against": explored_runs.index(against) if isinstance(against, ExploredRun) else against,
        "inside": None
        if inside is None
        else {
            "run": explored_runs.index(inside.outer),
            "thresholds": inside.thresholds,
            "selection": subset_to_json(inside.selection),
            "title": inside.title,
        },
        "marks": [_describe_item(item) for item in explored.tracking.items],
        "borrowed": run.borrowed,
        "earlier_release": explored.earlier_release,
        "left_runs": list(explored.tracking.left_runs),
    }
