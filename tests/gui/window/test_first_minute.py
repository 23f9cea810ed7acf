"""What a new user does first. `make windows` runs this on Windows' own Python."""

import numpy as np
import pytest
from astropy.table import Table

import haloviewer as hv
from haloviewer.app.actions import selecting
from haloviewer.app.actions.opening import Request
from haloviewer.mocks.samples import GAIA_FIELD
from haloviewer.search.search import Search
from tests.gui.driver import pixels_of


@pytest.mark.parametrize("real", [False, True], ids=["a sample", "M67"])
def test_open_export_save_and_open_again(new_driver, tmp_path, request, real):
    path = request.getfixturevalue("real_data") / "sky/m67.csv.gz" if real else GAIA_FIELD.path
    (folder := tmp_path / "ω Cen & co").mkdir()
    app = new_driver()
    app.window.opener.open(Request(path, Search("astrolink", ("auto",)), ask=""))
    app.settle()
    assert len(np.unique(pixels_of(app.scene).reshape(-1, 3), axis=0)) > 20
    selecting.select_clusters(app.state, [0])
    app.window.docks.bring_up("members")
    app.settle()
    rows = app.selected_rows

    app.click(app.window.members.export)
    app.name_file(folder / "members.fits")
    for title, name in [
        ("Export all clusters…", "clusters.sqlite"),
        ("Export all clusters…", "clusters.hdf5"),
        ("Save exploration as…", "work.hvx"),
    ]:
        app.menu(title)
        app.name_file(folder / name)
    app.menu("Save exploration")  # which replaces the file
    assert not app.errors

    assert len(Table.read(folder / "members.fits")) == len(rows) > 100
    for name in ("clusters.sqlite", "clusters.hdf5"):
        np.testing.assert_array_equal(hv.load_catalogue(folder / name).members(0), rows)
    hv.save_figure(app.state.clusters, folder / "figure.pdf")
    assert (folder / "figure.pdf").read_bytes().startswith(b"%PDF")
    np.testing.assert_array_equal(app.open(folder / "work.hvx").selected_rows, rows)
