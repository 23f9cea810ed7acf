"""Saved explorations as someone else might rewrite them, with valid checksums."""

import json
from contextlib import contextmanager

import h5py
import numpy as np


@contextmanager
def rewritten(path):
    """The manifest, which is written back afterwards, and the open file."""
    with h5py.File(path, "r+") as file:
        manifest = json.loads(file.pop("manifest")[()].tobytes())
        yield manifest, file
        file["manifest"] = np.frombuffer(json.dumps(manifest).encode(), np.uint8)


def places_in(value, above=()):
    """The keys that lead to each part of some JSON."""
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*above, key)
            yield from places_in(value[key], (*above, key))


def holder_of(manifest, place):
    for key in place[:-1]:
        manifest = manifest[key]
    return manifest
