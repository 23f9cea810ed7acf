"""`python -m haloviewer.mocks [FOLDER]` writes the samples."""

import argparse
from pathlib import Path

import numpy as np
from astropy.table import Table

from haloviewer.base.bundled import SAMPLE_DATA
from haloviewer.export.gadget_file import write_gadget_file
from haloviewer.mocks import samples
from haloviewer.mocks.cosmological_box import cosmological_box
from haloviewer.mocks.nine_clusters import nine_clusters
from haloviewer.mocks.series import write_series
from haloviewer.mocks.star_field import UNITS, star_field
from haloviewer.mocks.stellar_halo import stellar_halo


def write_samples(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_gadget_file(stellar_halo(), folder / samples.GALAXY.path.name)
    write_gadget_file(cosmological_box(), folder / samples.BOX.path.name)
    write_gaia_field(folder / samples.GAIA_FIELD.path.name)
    points = nine_clusters()
    np.savetxt(
        folder / samples.NINE_CLUSTERS.path.name,
        np.column_stack([points.position, points["label"]]),
        fmt="%.6f,%.6f,%.6f,%d",
        header="x,y,z,label",
        comments="",
    )


def write_gaia_field(path: Path) -> None:
    columns = star_field(field=4000, correlation=0.4)
    columns["label"] = columns.pop("member").astype(np.int16) - 1
    for name, values in columns.items():
        if values.dtype.kind == "f" and name not in ("ra", "dec"):
            columns[name] = values.astype(np.float32)
    Table(columns, units=UNITS).write(path, overwrite=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m haloviewer.mocks", description="Write the samples.")
    parser.add_argument("folder", nargs="?", type=Path, default=SAMPLE_DATA)
    parser.add_argument("--series", type=Path, help="write a series of snapshots there instead")
    args = parser.parse_args()
    if args.series:
        write_series(args.series)
    else:
        write_samples(args.folder)
