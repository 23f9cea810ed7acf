import multiprocessing
import struct
import sys

import numpy as np
import pytest
from scipy.io import FortranFile

from haloviewer.base.errors import InputError
from haloviewer.readers import load, recognises, snapshots_in
from tests.readers.writers import assert_holds, joined, particles

DM, STARS = particles(11, 2, mass=3), particles(5, 3)


def write_nchilada(folder):
    (folder / "dark").mkdir(parents=True)
    links = ""
    for name in ("position", "velocity", "mass"):
        values = DM[name].reshape(11, -1)
        head = struct.pack(">idqii", 1062053, 0.5, 11, values.shape[1], 9)
        body = np.concatenate([values.min(0), values.max(0), values.ravel()]).astype(">f4")
        (folder / "dark" / name).write_bytes(head + body.tobytes())
        links += f'<attribute name="{name}" link="dark/{name}"/>'
    description = f'<simulation><family name="dark">{links}</family></simulation>'
    (folder / "description.xml").write_text(description)
    return folder


def test_nchilada_through_pynbody(tmp_path):
    pytest.importorskip("pynbody")
    folder = write_nchilada(tmp_path / "run.000010")
    for path in (folder, folder / "description.xml"):
        assert_holds(load(path), [DM], ["position", "velocity", "mass"])
    assert snapshots_in(tmp_path) == [folder]


def write_ramses(folder):
    """Particles only, from one processor, in a box of 10 comoving Mpc at a = 0.5."""
    folder.mkdir()
    info = {"ncpu": 1, "ndim": 3, "levelmin": 1, "levelmax": 1, "boxlen": 1.0, "time": -1.0}
    info |= {"aexp": 0.5, "H0": 70.0, "omega_m": 0.3, "omega_l": 0.7, "omega_k": 0.0}
    info |= {"omega_b": 0.04, "unit_l": 1.5428388e25, "unit_d": 2.2e-29, "unit_t": 1.1e17}
    lines = [
        f"{name} = {value:{'d' if type(value) is int else 'E'}}" for name, value in info.items()
    ]
    (folder / "info_00007.txt").write_text("\n".join([*lines, "ordering type=hilbert"]))
    both = [DM, STARS]
    columns = {
        f"{name}_{axis}": joined(both, name)[:, place].astype("f8") / 100
        for name in ("position", "velocity")
        for place, axis in enumerate("xyz")
    }
    columns |= {"mass": joined(both, "mass").astype("f8"), "identity": np.arange(16, dtype="i4")}
    columns["family"] = np.repeat([1, 2], [11, 5]).astype("i1")
    described = (f"{i}, {name}, {v.dtype.char}" for i, (name, v) in enumerate(columns.items(), 1))
    (folder / "part_file_descriptor.txt").write_text("\n".join(described))
    header = [*np.int32([1, 3, 16]), np.zeros(4, "i4"), np.int32(5), *np.zeros(2), np.int32(0)]
    with FortranFile(folder / "part_00007.out00001", "w") as file:
        for record in (*header, *columns.values()):
            file.write_record(record)
    return folder


def test_ramses_through_pynbody(tmp_path):
    pytest.importorskip("pynbody")
    folder = write_ramses(tmp_path / "output_00007")
    before = multiprocessing.active_children()
    for path in (folder, folder / "info_00007.txt"):
        loaded = load(path)
        assert loaded.meta.types == {"dm": 11, "stars": 5}
        np.testing.assert_allclose(100 * loaded.position, joined([DM, STARS], "position"))
        assert loaded.ids.tolist() == list(range(16))
        assert loaded.box_size * loaded.physical_factor("length") == pytest.approx(5000, 1e-4)
        assert (loaded.meta.cosmology.h, loaded.meta.cosmology.redshift) == pytest.approx((0.7, 1))
    assert multiprocessing.active_children() == before


def test_without_pynbody_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pynbody", None)
    folder = write_nchilada(tmp_path / "run")
    assert recognises(folder)
    with pytest.raises(InputError, match="pip install pynbody"):
        load(folder)
