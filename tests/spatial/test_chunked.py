import numpy as np
import pytest

from haloviewer.base.errors import Cancelled
from haloviewer.base.progress import Progress
from haloviewer.spatial import chunked


@pytest.fixture(params=[0, 1, 3000, 20_001])
def values(request, monkeypatch):
    monkeypatch.setattr(chunked, "CHUNK", 256)
    monkeypatch.setattr(chunked, "_SORTED_AT_ONCE", 512)
    drawn = np.random.default_rng(0).integers(-5000, 5000, request.param)
    return np.maximum(drawn, -1000)  # many are equal


def test_sorting_is_numpys(values):
    order = chunked.argsorted(values, Progress())
    assert np.array_equal(np.sort(order), np.arange(len(values)))
    expected = np.sort(values)
    assert np.array_equal(values[order], expected)
    chunked.sort_in_place(values, Progress())
    assert np.array_equal(values, expected)


def test_gathering_and_summing_are_numpys(values):
    table, at = np.arange(30_000).reshape(-1, 3), values.astype(np.int32)
    for source in (table, table[:, 1], table[:, :2]):
        assert np.array_equal(chunked.taken(source, at, Progress()), source[at])
    assert chunked.summed(lambda part: values[part].sum(), len(values), Progress()) == values.sum()


def test_cancel_is_heard_between_chunks():
    progress, parts = Progress(), []

    def term(part):
        parts.append(part)
        progress.cancel()
        return 0

    with pytest.raises(Cancelled):
        chunked.summed(term, 3 * chunked.CHUNK, progress)
    assert len(parts) == 1
