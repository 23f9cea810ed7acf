"""The samples that come with the program. `python -m haloviewer.mocks` writes them again."""

from dataclasses import dataclass
from pathlib import Path

from haloviewer.base.bundled import SAMPLE_DATA


@dataclass(frozen=True)
class Sample:
    name: str
    title: str
    description: str
    features: tuple[str, ...]  # those in which its structure shows best
    path: Path


GALAXY = Sample(
    "galaxy",
    "Stellar halo",
    "A Milky Way-like halo of 200,000 stars, with satellites, tidal streams and shells.",
    ("position", "velocity"),
    SAMPLE_DATA / "stellar_halo.hdf5",
)
BOX = Sample(
    "box",
    "Cosmological box",
    "A periodic box of 20 Mpc/h, with haloes, subhaloes and stars along a cosmic web.",
    ("position",),
    SAMPLE_DATA / "cosmological_box.hdf5",
)
NINE_CLUSTERS = Sample(
    "nine-clusters",
    "Nine clusters",
    "The labelled test set of Oliver et al. (2021): nested spheres, a cone and two arcs in noise.",
    ("position",),
    SAMPLE_DATA / "nine_clusters.csv",
)
GAIA_FIELD = Sample(
    "gaia",
    "Gaia field",
    "A mock Gaia download of 4,400 stars, with errors, colours and an open cluster at 1.5 kpc.",
    ("proper_motion", "parallax", "sky"),
    SAMPLE_DATA / "gaia_field.fits",
)
SAMPLES = (GALAXY, BOX, GAIA_FIELD, NINE_CLUSTERS)
