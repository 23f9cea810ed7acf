from dataclasses import replace

import pytest

import haloviewer as hv
from haloviewer.view.plot import SCATTER
from haloviewer.view.view_json import view_from_json, view_to_json

WINDOW = {"target": [1.0, 2.0, 0.0], "size": [3.0, -4.0], "origin": [0.0, 0.0, 0.0]}


@pytest.mark.parametrize("limits", [{}, {"flat_window": WINDOW}])
def test_the_scatter_is_saved_under_its_released_keys(limits):
    saved = {"flat_axes": ["feh", "vx"], **limits}
    view = view_from_json(saved, None)
    plot = view.plot(SCATTER)
    assert (plot.x, plot.y, bool(plot.limits)) == ("feh", "vx", bool(limits))
    assert view_to_json(view) == saved and view.columns() == ["feh", "vx"]
    closed = replace(view, plots=view.plots_with(SCATTER))
    assert view_to_json(closed) == {}


def test_the_order_of_the_keys_does_not_matter():
    view = view_from_json({"flat_window": WINDOW, "flat_axes": ["x", "y"]}, None)
    assert view.plot(SCATTER).limits.size == (3, -4)


def test_a_mistyped_key_is_answered_with_the_saved_name():
    with pytest.raises(hv.InputError, match="Did you mean 'flat_axes'"):
        view_from_json({"flat_axis": ["x", "y"]}, None)
