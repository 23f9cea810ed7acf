from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from haloviewer.model.matching import SortedIds, match_ids

IDS = st.lists(st.none() | st.integers(-5, 20), max_size=30)


def masked(ids):
    return np.ma.array([each or 0 for each in ids], np.int64, mask=[each is None for each in ids])


@given(IDS, IDS)
def test_against_a_search_of_every_row(wanted, ids):
    with mock.patch("haloviewer.model.matching._CHUNK", 7):
        rows = match_ids(masked(wanted), masked(ids))
    for one, row in zip(wanted, rows, strict=True):
        if one is None or one not in ids:
            assert row == -1
        else:
            assert row >= 0 and ids[row] == one


@pytest.mark.parametrize("kinds", [(np.int64, np.uint64), (np.uint64, np.int64)])
def test_long_ids_stay_exact_between_signed_and_unsigned_columns(kinds):
    first = 6 * 10**18
    wanted, ids = np.array([first + 1, first + 3], kinds[0]), first + np.arange(3, dtype=kinds[1])
    assert match_ids(wanted, ids[::-1]).tolist() == [1, -1]


def test_an_id_that_does_not_fit_the_column_is_not_taken_for_another():
    assert match_ids(np.array([-1]), np.array([2**64 - 1], np.uint64)).tolist() == [-1]
    assert match_ids(np.array([2**32 + 5, 5]), np.array([5], np.int32)).tolist() == [-1, 0]


def test_sorted_ids_are_their_own_rows_and_the_shape_is_kept():
    rows = match_ids(np.array([[9, 4], [5, 2]]), SortedIds(np.array([2, 4, 9])))
    assert rows.tolist() == [[2, 1], [-1, 0]]
