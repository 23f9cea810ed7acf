"""Packed files that would fill the disk or the memory."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

import haloviewer as hv
from haloviewer.readers.files import compression
from haloviewer.readers.files.probe import Probe


def zipped(data):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.dat", data)
    return stream.getvalue()


def npy(values):
    stream = io.BytesIO()
    np.save(stream, values)
    return stream.getvalue()


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(compression, "_ALWAYS_ALLOWED", 2_000_000)
    return folder


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
@pytest.mark.parametrize("copied", [True, False])
def test_a_file_that_grows_too_much_is_refused(tmp_path, temporary, pack, copied):
    data = npy(np.zeros((600_000, 3))) if copied else b"x,y\n" + b"1,1\n" * 4_000_000
    (tmp_path / "a.dat").write_bytes(pack(data))
    with pytest.raises(hv.InputError, match="200 times its packed size"):
        hv.load(tmp_path / "a.dat")
    assert not list(temporary.iterdir())


def test_the_free_space_is_looked_at(tmp_path, temporary, monkeypatch):
    values = np.random.default_rng(0).random((200_000, 3))
    (tmp_path / "a.gz").write_bytes(gzip.compress(npy(values), 1))
    with (
        monkeypatch.context() as patch,
        pytest.raises(hv.InputError, match=r"only 4\S* MB is free"),
    ):
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=4_000_000))
        hv.load(tmp_path / "a.gz")
    assert not list(temporary.iterdir())
    np.testing.assert_array_equal(hv.load(tmp_path / "a.gz").position, values)


def test_the_copy_of_a_refused_file_is_removed(tmp_path, temporary):
    (tmp_path / "a.gz").write_bytes(gzip.compress(npy(np.ones((1000, 3)))[:-100]))
    with pytest.raises(hv.InputError, match="cut short"):
        hv.load(tmp_path / "a.gz")
    assert not list(temporary.iterdir())


def test_the_contents_read_and_seek_as_a_file_does(tmp_path):
    data = np.random.default_rng(0).bytes(2_500_000)
    (tmp_path / "a.gz").write_bytes(gzip.compress(data, 1))
    with open(tmp_path / "a.gz", "rb") as raw:
        ours, plain = Probe(tmp_path / "a.gz").unpacked(raw), io.BytesIO(data)
        for place, size in [((1_200_000,), 1_100_000), ((5,), 7), ((9, 1), 0), ((-10, 2), -1)]:
            assert ours.seek(*place) == plain.seek(*place)
            assert ours.read(size) == plain.read(size)
