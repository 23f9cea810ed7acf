"""One quantity has one name, one number and one unit, whichever panel shows it."""

import numpy as np
import pytest
from PySide6.QtCore import Qt

import haloviewer as hv
from haloviewer.analysis.properties.properties import measure_cluster, property_table
from haloviewer.analysis.properties.shown_units import properties_in
from haloviewer.analysis.trees.clock import clock_of
from haloviewer.app.actions import selecting
from haloviewer.app.actions.opening import Request
from haloviewer.mocks.samples import BOX
from haloviewer.mocks.series import write_series
from haloviewer.plots.chart import redshift_ticks
from haloviewer.render.axes.wording import number_text
from haloviewer.search.search import Search


def test_a_haloes_mass_is_the_same_everywhere(new_driver, tmp_path):
    folder = write_series(tmp_path)[0].parent
    app = new_driver()
    window, state = app.window, app.state
    window.opener.open(Request(folder, Search("fof", load_options={"fraction": 0.5})))
    app.settle()
    selecting.select_clusters(state, [0])
    in_file, h = 2 * state.clusters.table()["mass"][0], state.particles.meta.cosmology.h
    for title, mass, unit, written in (
        ("Physical units", in_file * 1e10 / h, "M☉", "M☉"),
        ("The file's units", in_file, "1e10 M☉/h", "× 1e10 M☉/h"),
    ):
        window.docks.bring_up("mass_function")
        app.menu(title)
        assert window.status.units.currentText() == title
        assert app.mass_function.chart.series[0].x.max() == pytest.approx(mass)
        assert f"[{unit}]" in app.mass_function.chart.x_label
        assert window.tree.model.headerData(2, Qt.Orientation.Horizontal) == f"Mass\n{unit}"
        assert app.tree_text(0, 2) == number_text(mass)
        (line,) = window.inspector.entries.findItems("Mass", Qt.MatchFlag.MatchExactly)
        assert line.text(1) == f"{number_text(mass)} {written}"
        window.docks.bring_up("merger_tree")
        app.settle()
        history = window.merger_tree.history.view.chart
        assert (history.x_label, history.y_label) == ("Redshift", f"Mass [{unit}]")
        assert history.series[0].y[-1] == pytest.approx(mass)
    app.type_into(window.tree.filter, f"Mass > {0.999 * in_file}")
    assert window.tree.model.rows.ids.tolist() == [0]


def test_the_choice_holds_for_other_runs_and_data_and_is_saved(app, clumps_file, tmp_path):
    state, first = app.state, app.state.explored
    app.menu("Run Friends of friends")
    app.choose(app.window.status.units, "The file's units")
    state.show(first.id)
    assert state.view.units == "file"
    app.window.saver.save(tmp_path / "work.hvx")
    app.settle()
    assert app.open(clumps_file).state.view.units == "file"
    app.menu("Physical units")
    assert app.open(tmp_path / "work.hvx").state.view.units == "file"


def test_properties_in_the_files_units_are_the_catalogues():
    particles = hv.load(BOX.path)
    clusters = hv.find(particles, "fof").cut()
    physical = measure_cluster(clusters, 0)
    shown = properties_in(physical, particles, "file")
    table = property_table(clusters, np.array([0]), physical=False)
    assert shown.units == table.units
    for name, values in table.columns.items():
        assert shown.values[name] == pytest.approx(values[0], rel=1e-9), name
    length, mass = (particles.physical_factor(each) for each in ("length", "mass"))
    density = shown.profiles.density
    np.testing.assert_allclose(density.y * mass / length**3, physical.profiles.density.y)
    assert density.x_unit == table.units["r_half"]


def test_a_series_is_timed_by_redshift_else_time_else_number():
    units = {"length_unit": "Mpc", "velocity_unit": "km/s"}
    particles, unknown = hv.from_arrays(np.eye(3), velocity=np.eye(3), **units), [None] * 3
    by_redshift = clock_of([1, 0.004, -1e-16], [0.5, 0.996, 1], particles, "physical")
    assert [by_redshift.text(i) for i in range(3)] == ["z = 1.000", "z = 0.004", "z = 0.000"]
    times = [0, 0.001, 0.002]
    assert clock_of([0] * 3, times, particles, "physical").text(2) == "t = 1.96 Gyr"
    assert clock_of(unknown, times, particles, "file").text(2) == "t = 0.00200 Mpc/(km/s)"
    assert clock_of(unknown, unknown, particles, "physical").text(2) == "snapshot 2"


@pytest.mark.parametrize("low, high", [(-0.05, 1.06), (0.47, 1.03), (0.1, 0.11), (0.999, 1.0001)])
def test_redshift_ticks_lie_at_their_redshifts_and_apart(low, high):
    ticks = redshift_ticks(low, high, 6)
    assert len(ticks) >= 3 and low <= min(ticks) and max(ticks) <= high
    assert list(ticks) == pytest.approx([1 / (1 + float(text)) for text in ticks.values()])
    assert np.diff(list(ticks)).min() >= (high - low) / 6
