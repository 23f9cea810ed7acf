import numpy as np
from PIL import Image

from haloviewer.app.actions import selecting
from haloviewer.gui.dialogs.figure_dialog import FigureDialog
from haloviewer.gui.plots.plot_panel import PlotPanel
from haloviewer.plots.chart import Chart, ChartSeries
from haloviewer.plots.context import Kind
from haloviewer.plots.kinds import KINDS, PROFILES
from haloviewer.view.plot import Plot


def panel_of(app, plot):
    panel = PlotPanel(app.state, plot)
    panel.setParent(app.window)
    panel.set_active(True)
    return panel


def test_two_panels_do_their_slow_work_without_cancelling_each_other(app):
    density, speeds = (panel_of(app, PROFILES[number]) for number in (0, 2))
    assert density.view.chart.why_empty.startswith("Select a cluster")
    selecting.select_clusters(app.state, [1])
    assert density.view.chart.why_empty == "Measuring…"
    app.settle()
    assert density.view.chart.y_label.startswith("Density") and density.view.chart.series
    assert speeds.view.chart.y_label.startswith("Speed") and speeds.view.chart.series


def test_an_inactive_panel_computes_nothing_and_then_catches_up(app, monkeypatch):
    prepared = []

    def prepare(plot, context):
        count = len(context.clusters)
        return count, lambda _: prepared.append(count) or count

    def compute(plot, context):
        return Chart(x_label=str(context.prepared))

    monkeypatch.setitem(KINDS, "count", Kind(compute, prepare))
    panel = panel_of(app, Plot("count", "count"))
    app.settle()
    panel.set_active(False)
    app.state.set_thresholds(S=0)
    app.settle()
    assert prepared == [3]
    panel.set_active(True)
    app.settle()
    assert len(app.state.clusters) > 3
    assert panel.view.chart.x_label == str(len(app.state.clusters))


def test_a_plot_that_cannot_be_computed_says_why(app, monkeypatch):
    def compute(plot, context):
        return context.clusters.run.particles[plot.x]

    monkeypatch.setitem(KINDS, "column", Kind(compute))
    panel = panel_of(app, Plot("column", "column", x="age"))
    assert "no column 'age'" in panel.view.chart.why_empty


def test_a_click_finds_the_key_of_a_point_on_logarithmic_axes(app):
    app.window.docks.bring_up("mass_function")
    app.settle()
    values, view = np.array([1.0, 10, 1000]), app.mass_function
    dots = ChartSeries(values, values, "dots", keys=np.array([7, 8, 9]))
    view.show_chart(Chart(series=(dots,), log_x=True, log_y=True))
    assert view.key_near(10.1, 10.1) == 8 and view.key_near(10, 1000) is None
    assert view.key_near(200, None) == 9


def test_a_chart_is_exported_as_the_window_shows_it(app, tmp_path):
    selecting.select_clusters(app.state, [0])
    panel = app.window.inspector.profiles["density"]
    app.window.inspector.tabs.setCurrentWidget(panel)
    app.settle()
    panel.view.export_wanted.emit()
    dialog = app.dialog(FigureDialog)
    app.choose(dialog.format, "PNG")
    dialog.save.click()
    app.name_file(tmp_path / "density")
    with Image.open(tmp_path / "density.png") as image:
        picture = np.asarray(image.convert("RGB"))
    assert picture.shape[1] == round(3.32 * 300)
    assert ((picture[:, :, 2] > 150) & (picture[:, :, 0] < 100)).sum() > 500
