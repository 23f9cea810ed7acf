"""Small snapshots, written from the formats' specifications without the readers' help."""

import struct

import h5py
import numpy as np

BIG_ID = 2**53 + 1
COSMOLOGY = {"HubbleParam": 0.7, "Omega0": 0.3, "OmegaLambda": 0.7, "Time": 0.5, "Redshift": 1.0}


def particles(count, seed=0, box=100.0, mass=None, first_id=1):
    rng = np.random.default_rng(seed)
    return {
        "position": rng.uniform(0, box, (count, 3)).astype("f4"),
        "velocity": rng.normal(size=(count, 3)).astype("f4"),
        "mass": (rng.uniform(1, 2, count) if mass is None else np.full(count, mass)).astype("f4"),
        "id": first_id + np.arange(count, dtype="u8"),
    }


def joined(groups, name):
    return np.concatenate([group[name] for group in groups])


def assert_holds(loaded, groups, names=("position", "velocity", "mass", "id")):
    for name in names:
        np.testing.assert_array_equal(loaded[name], joined(groups, name), err_msg=name)
        assert loaded[name].dtype.isnative
        assert loaded[name].flags.c_contiguous
        assert loaded[name].flags.writeable


def write_hdf5(path, types, header=None, groups=None, mass_table=None, **storage):
    names = {
        "position": "Coordinates",
        "velocity": "Velocities",
        "mass": "Masses",
        "id": "ParticleIDs",
    }
    mass_table = mass_table or {}
    counts = [len(types[n]["position"]) if n in types else 0 for n in range(6)]
    usual = {
        "NumPart_ThisFile": counts,
        "MassTable": [mass_table.get(n, 0.0) for n in range(6)],
        "BoxSize": 100.0,
    }
    with h5py.File(path, "w") as file:
        for name, attributes in {"Header": usual | (header or {}), **(groups or {})}.items():
            file.create_group(name).attrs.update(attributes)
        for number, columns in types.items():
            for name, values in columns.items():
                if name != "mass" or number not in mass_table:
                    where = f"PartType{number}/{names.get(name, name)}"
                    file.create_dataset(where, data=values, **storage)
    return path


def write_gadget(
    path,
    types,
    order="<",
    labelled=False,
    floats="f4",
    ids="u4",
    mass_table=None,
    parts=1,
    extra=(),
    gadget_4_types=0,
):
    mass_table = mass_table or {}
    counts = [len(types[n]["position"]) if n in types else 0 for n in range(6)]
    header = struct.pack(
        order + "6I6d2d2i6I2i4d",
        *counts,
        *(mass_table.get(n, 0.0) for n in range(6)),
        *(0.5, 1.0, 0, 0),
        *(parts * count for count in counts),
        *(0, parts, 100.0, 0.3, 0.7, 0.7),
    )
    header = header.ljust(256, b"\0")
    if slots := gadget_4_types:
        counts = [*counts, *[0] * slots][:slots]
        masses = [mass_table.get(n, 0.0) for n in range(slots)]
        layout = f"{order}{2 * slots}q{slots}d3di4x2q"
        header = struct.pack(layout, *counts, *counts, *masses, 0.5, 1.0, 100.0, 1, 0, 0)
    groups = [types[n] for n in sorted(types)]
    blocks = [("HEAD", header)]
    for label, name, kind in (
        ("POS", "position", floats),
        ("VEL", "velocity", floats),
        ("ID", "id", ids),
    ):
        blocks.append((label, joined(groups, name).astype(order + kind).tobytes()))
    if weighed := [types[n] for n in sorted(types) if n not in mass_table]:
        blocks.append(("MASS", joined(weighed, "mass").astype(order + floats).tobytes()))
    blocks += [(label, values.astype(order + floats).tobytes()) for label, values in extra]

    def record(data):
        marker = struct.pack(order + "I", len(data))
        return marker + data + marker

    with open(path, "wb") as file:
        for label, data in blocks:
            if labelled:
                file.write(
                    record(struct.pack(order + "4sI", label.ljust(4).encode(), len(data) + 8))
                )
            file.write(record(data))
    return path


def write_tipsy(path, gas, dm, stars, order=">", pad=True, vectors="f4"):
    counts = [len(group["mass"]) for group in (gas, dm, stars)]
    data = struct.pack(order + "d5i", 0.5, sum(counts), 3, *counts) + b"\0" * 4 * pad
    for group, extras in ((gas, 5), (dm, 2), (stars, 4)):
        layout = [
            ("mass", "f4"),
            ("position", vectors, 3),
            ("velocity", vectors, 3),
            ("rest", "f4", extras),
        ]
        records = np.zeros(len(group["mass"]), np.dtype(layout).newbyteorder(order))
        for name in ("mass", "position", "velocity"):
            records[name] = group[name]
        records["rest"] = np.arange(1, extras + 1)
        data += records.tobytes()
    path.write_bytes(data)
    return path


def zoom_dark_matter():
    """300 light particles near a corner of the box, and 200 heavy ones all over it."""
    light, heavy = particles(300, 1, box=15, mass=1), particles(200, 2, mass=64, first_id=1000)
    return light, heavy


def stars(count=200, seed=0):
    """RA and Dec in a small field, as an (n, 2) array."""
    return np.random.default_rng(seed).uniform((56, 23), (58, 25), (count, 2))


def write_text(path, columns, mark=",", above="", below=""):
    rows = [columns, *zip(*columns.values(), strict=True)]
    path.write_text(above + "".join(mark.join(map(str, row)) + "\n" for row in rows) + below)
    return path


def write_tree(path, datasets, attributes=None):
    """Any HDF5 file, from its datasets and attributes by their paths."""
    with h5py.File(path, "w") as file:
        file.update(datasets)
        for name, own in (attributes or {}).items():
            (file[name] if name in file else file.create_group(name)).attrs.update(own)
    return path


def swift_header(scale_factor=0.5, cosmology=None, **header):
    """For `write_tree`: a box of 100 Mpc, with masses in 1e10 Msun and speeds in km/s."""
    redshift = 1 / scale_factor - 1
    usual = {"Cosmological run": 1, "h": 0.7, "Omega_m": 0.3, "Omega_lambda": 0.7}
    return {
        "Header": {"BoxSize": [100.0] * 3, "NumPart_ThisFile": [0] * 7, **header},
        "Cosmology": usual | {"Redshift": redshift, **(cosmology or {})},
        "Units": {
            "Unit length in cgs (U_L)": [3.08567758e24],
            "Unit mass in cgs (U_M)": [1.98841e43],
            "Unit time in cgs (U_t)": [3.08567758e19],
        },
    }


def swift_unit(cgs, a_power, **more):
    factor = "Conversion factor to CGS (not including cosmological corrections)"
    return {factor: [cgs], "a-scale exponent": [a_power], "h-scale exponent": [0.0], **more}


def factors(loaded):
    return [loaded.physical_factor(quantity) for quantity in ("length", "mass", "velocity")]


def says(loaded, words):
    return any(words in notice for notice in loaded.meta.notices)
