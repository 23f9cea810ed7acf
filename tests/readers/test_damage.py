"""Small files, cut and corrupted at random: each gives a right result or a clear error."""

import gzip
import os

import numpy as np
import pytest

from haloviewer.base.errors import InputError
from haloviewer.readers import load
from tests.readers.writers import particles, write_gadget, write_hdf5, write_tipsy

TRIALS = int(os.environ.get("HALOVIEWER_TRIALS", 60))
GAS, DM, STARS = particles(3, 1), particles(6, 2, mass=3), particles(2, 3)
ALL = {0: GAS, 1: DM, 4: STARS}
ROWS = "".join(
    f"{i},{x:.4f},{y:.4f},{z:.4f}\n" for i, (x, y, z) in enumerate(particles(12)["position"])
)


def saved(save, *arrays, **named):
    def write(path):
        with path.open("wb") as file:
            save(file, *arrays, **named)

    return write


# Every format that has a parser of our own. Those after them rest on a library.
OURS = {
    "gadget 1": lambda path: write_gadget(path, ALL, mass_table={1: 3}),
    "gadget 2": lambda path: write_gadget(
        path, ALL, ">", True, "f8", "u8", extra=[("U", np.ones(3))]
    ),
    "gadget 4": lambda path: write_gadget(path, ALL, gadget_4_types=5),
    "tipsy": lambda path: write_tipsy(path, GAS, DM, STARS),
    "tipsy unpadded": lambda path: write_tipsy(path, GAS, DM, STARS, "<", pad=False),
    "csv": lambda path: path.write_text("id,x,y,z\n" + ROWS),
    "blanks": lambda path: path.write_text("# id x y z\n" + ROWS.replace(",", " ")),
}
OTHERS = {
    "gzip": lambda path: path.write_bytes(gzip.compress(f"id,x,y,z\n{ROWS}".encode())),
    "npy": saved(np.save, DM["position"]),
    "npz": saved(np.savez_compressed, **DM),
    "hdf5": lambda path: write_hdf5(path, ALL),
}
WRITERS = OURS | OTHERS


def outcome(path, data, name):
    """The particles with every column read, or None after a clear error."""
    path.write_bytes(data)
    try:
        loaded = load(path)
        assert all(len(loaded[column]) == len(loaded) for column in loaded.columns)
    except InputError as error:
        assert "\n" not in str(error)
        assert len(str(error)) < 400
        assert name not in OURS or error.__cause__ is None, "the parser itself must see the fault"
        return None
    return loaded


@pytest.mark.parametrize("name", WRITERS)
def test_cut_files(tmp_path, name):
    path = tmp_path / "file"
    WRITERS[name](path)
    data, whole = path.read_bytes(), load(path)
    lengths = np.random.default_rng(0).permutation(len(data))[:TRIALS]
    for length in {*lengths, *range(len(data) - 9, len(data))}:
        loaded = outcome(path, data[:length], name)
        if loaded is None:
            continue
        if name in ("csv", "blanks"):
            # Text has no length of its own, and its last number may have lost digits.
            rows = len(loaded) - 1
            if rows:
                np.testing.assert_array_equal(loaded.position[:rows], whole.position[:rows])
        else:
            np.testing.assert_array_equal(loaded.position, whole.position)
            np.testing.assert_array_equal(loaded.mass, whole.mass)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "hdf5"])
def test_corrupted_files(tmp_path, name):
    path = tmp_path / "file"
    WRITERS[name](path)
    data, whole = path.read_bytes(), load(path)
    rng = np.random.default_rng(1)
    for _ in range(TRIALS):
        damaged = bytearray(data)
        place = rng.integers(len(data))
        damaged[place] = rng.choice([0, 255, 127, rng.integers(256), *b'\n",#'])
        loaded = outcome(path, damaged, name)
        if loaded is None or place < 12 * (name in ("csv", "blanks")):
            continue  # a damaged name is another name
        if name == "npy" and place < 128:
            continue  # and a damaged shape or type can be another array
        # One byte can change one value, or turn its line into a comment, and nothing else.
        known = {tuple(row) for row in whole.position.tolist()}
        assert len(known - {tuple(row) for row in loaded.position.tolist()}) <= 1, bytes(damaged)
        assert len(loaded) <= len(whole)


@pytest.mark.parametrize("ending", ["param", "iord", "grp"])
def test_damaged_companions_of_tipsy(tmp_path, ending):
    snapshot = write_tipsy(tmp_path / "run", GAS, DM, STARS)
    data = {
        "param": b"bPeriodic=1\nbComove=1\ndKpcUnit = 5e4\ndMsolUnit = 1.7e16\ndHubble0 = 2.9\n",
        "iord": "\n".join(map(str, [11, *range(100, 111)])).encode(),
        "grp": np.array([11, *range(11)], ">i4").tobytes(),
    }[ending]
    rng = np.random.default_rng(2)
    for trial in range(TRIALS):
        place = rng.integers(len(data))
        damaged = data[:place] + (rng.bytes(1) + data[place + 1 :] if trial % 2 else b"")
        (tmp_path / f"run.{ending}").write_bytes(damaged)
        loaded = outcome(snapshot, snapshot.read_bytes(), "tipsy")
        if loaded is not None:
            np.testing.assert_array_equal(loaded.position[3:9], DM["position"])
            if "id" in loaded:
                assert np.count_nonzero(loaded.ids != np.arange(100, 111)) <= 1
