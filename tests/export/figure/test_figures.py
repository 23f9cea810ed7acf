import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import rc_context
from PIL import Image

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.export.figure import Figure, FigureLayout
from haloviewer.export.figure.compose import compose
from haloviewer.export.figure.drawing import FONT_SIZE
from haloviewer.plots.chart import Chart, ChartSeries
from haloviewer.plots.context import Kind, PlotContext
from haloviewer.plots.kinds import KINDS, ORDERED, PRESETS, SCENE
from haloviewer.search.unsearched import unsearched_run
from haloviewer.view.plot import Plot
from haloviewer.view.view import View
from tests.clumps import three_clumps

HOSTILE = ["=1+1", "<b>x</b>", r"$\frac$", "'); drop table--"]


@pytest.fixture(scope="module")
def clusters():
    return hv.find(three_clumps()).cut(S=5)


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("RGB")).astype(int)


def texts(path):
    return [
        "".join(node.itertext())
        for node in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")
    ]


@pytest.mark.parametrize("panel", PRESETS)
@pytest.mark.parametrize(("theme", "background"), [("dark", 11), ("light", 255)])
def test_every_panel_is_drawn_at_the_size_asked_for(clusters, tmp_path, panel, theme, background):
    path, view = tmp_path / "figure.png", {"flat_axes": ["feh", "vx"]}
    hv.save_figure(
        clusters, path, panel=panel, width=6, height=4, dpi=80, theme=theme, select=[0], view=view
    )
    picture = pixels(path)
    assert picture.shape == (320, 480, 3) and np.median(picture[0, :, 0]) == background
    assert (np.ptp(picture, axis=2) > 60).sum() > 100


@pytest.mark.parametrize("panel", ["scene", "tree"])
@pytest.mark.parametrize("name", HOSTILE)
def test_names_stay_text(clusters, tmp_path, panel, name):
    hv.save_figure(clusters, tmp_path / "figure.svg", panel=panel, names={1: name}, dpi=50)
    assert name in texts(tmp_path / "figure.svg")


def test_axes_and_text_are_vectors(clusters, tmp_path):
    hv.save_figure(clusters, tmp_path / "figure.svg", dpi=50)
    assert {"particles, in the finder's order", "10,000"} <= set(texts(tmp_path / "figure.svg"))
    assert any(text.endswith("file units") for text in texts(tmp_path / "figure.svg"))
    hv.save_figure(clusters, tmp_path / "figure.pdf", dpi=50)
    assert re.search(rb"/FontFile2", (tmp_path / "figure.pdf").read_bytes())


def test_a_lone_particle_among_many_is_drawn(tmp_path):
    points = np.random.default_rng(0).normal(0, 0.01, (300_001, 3))
    points[123_457] = 1, 0, 0
    camera = {"target": [0, 0, 0], "origin": [0, 0, 0], "span": 4, "azimuth": 0, "elevation": 90}
    hv.save_figure(
        hv.find(hv.from_arrays(points)).cut(),
        tmp_path / "a.png",
        panel="scene",
        width=4,
        height=4,
        dpi=100,
        view={"camera": camera},
    )
    assert pixels(tmp_path / "a.png")[198:202, 298:302].max() > 40


def test_the_turntable_turns(clusters, tmp_path):
    hv.save_figure(clusters, tmp_path / "turn.gif", width=2, dpi=50)
    with Image.open(tmp_path / "turn.gif") as movie:
        first = np.asarray(movie.convert("L")).astype(int)
        movie.seek(movie.n_frames // 4)
        assert movie.n_frames == 90 and np.abs(np.asarray(movie.convert("L")) - first).max() > 100


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.bmp", {}, "end its name in"),
        ("nowhere/a.png", {}, "no folder"),
        ("a.png", {"panel": "sceen"}, "Did you mean 'scene'"),
        ("a.png", {"dpi": 2400, "width": 50}, "100 million"),
        ("a.png", {"panel": "profiles"}, "Select a cluster"),
        ("a.png", {"select": [9]}, "no cluster 9"),
        ("a.png", {"view": {"camera": {"span": 1}}}, "malformed"),
        ("a.png", {"view": {"selection": {"fixed": "AAAA"}}}, "malformed"),
        ("a.png", {"view": {"colour_by": "age"}}, "no column 'age'"),
        ("a.png", {"view": {"axes": ["position"]}}, "one number each"),
    ],
)
def test_mistakes_leave_no_file(clusters, tmp_path, name, options, message):
    with pytest.raises(hv.InputError, match=message):
        hv.save_figure(clusters, tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def drawn_frame(plot, context, aspect):
    with rc_context({"font.size": FONT_SIZE}):
        figure = compose([plot], FigureLayout(3.32, dpi=100, aspect=aspect), context)
        figure.canvas.draw()
    return figure.axes[0]


def test_two_coordinates_share_a_scale_and_their_title_stays_on_the_page(clusters):
    frame = drawn_frame(Plot("xz", "scatter", x="x", y="z"), PlotContext(clusters, View()), 0.85)
    across, up = np.diff(frame.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    assert across == pytest.approx(up) and frame.yaxis.get_tightbbox().x0 >= 0


def test_a_chart_stands_beside_the_scene_and_above_the_ordered_plot(clusters):
    plots = SCENE, *PRESETS["mass_function"].plots, ORDERED
    figure = Figure(plots, FigureLayout(6, 4, dpi=50))
    picture = figure.pixels(PlotContext(clusters, View()), Progress()).astype(int)
    for part in (picture[:140, :170], picture[:120, 210:], picture[145:]):
        assert (np.ptp(part[:, :, :3], axis=2) > 60).sum() > 20


def test_plots_that_need_the_same_slow_work_share_it(clusters, monkeypatch):
    asked = []

    def prepare(plot, context):
        return plot.x, lambda _: asked.append(plot.x) or np.arange(3.0)

    def compute(plot, context):
        return Chart(series=(ChartSeries(context.prepared, context.prepared),))

    monkeypatch.setitem(KINDS, "slow", Kind(compute, prepare))
    plots = [Plot(str(number), "slow", x=x) for number, x in enumerate("aab")]
    page = compose(plots, FigureLayout(), PlotContext(clusters, View()))
    assert asked == ["a", "b"] and len(page.axes) == 3


@pytest.mark.parametrize("high", [2.4e-4, 9e-4, 6e-3, 1.0])
def test_the_numbers_of_a_logarithmic_axis_stand_apart(clusters, monkeypatch, high):
    chart = Chart("r", "y", (ChartSeries(np.array([2e-4, high]), np.ones(2)),), log_x=True)
    monkeypatch.setitem(KINDS, "given", Kind(lambda *_: chart))
    frame = drawn_frame(Plot("given", "given"), PlotContext(clusters, View()), 0.7)
    boxes = [
        text.get_window_extent() for text in frame.get_xticklabels(which="both") if text.get_text()
    ]
    boxes = [box for box in boxes if frame.bbox.containsx((box.x0 + box.x1) / 2)]
    assert len(boxes) > 1 and all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("panel", ["scene", "tree"])
def test_a_long_name_is_shortened(clusters, tmp_path, panel):
    hv.save_figure(clusters, tmp_path / "figure.svg", panel=panel, names={1: "long" * 50}, dpi=50)
    assert any(re.fullmatch("long.*…", text) for text in texts(tmp_path / "figure.svg"))


@pytest.mark.parametrize(
    ("points", "look", "span"),
    [
        (np.zeros((40, 3)), {}, None),
        (np.eye(3), {"density_range": [1e-300, 1e308]}, None),
        (np.eye(3)[:, :2] * 1e25, {}, None),
        (np.eye(3), {}, 1e-200),
        (np.eye(3), {}, 1e200),
    ],
)
def test_awkward_particles_can_be_drawn_smooth(tmp_path, points, look, span):
    particles = hv.from_arrays(points, mass=np.ones(len(points)), same=np.ones(len(points)))
    view = {"look": {"style": "smooth", **look}, "colour_by": "same"}
    if span:
        view["camera"] = {
            "target": [1, 0, 0],
            "origin": [1, 0, 0],
            "span": span,
            "azimuth": 0,
            "elevation": 9,
        }
    path = tmp_path / "smooth.svg"
    hv.save_figure(unsearched_run(particles).cut(), path, panel="scene", dpi=40, view=view)
    assert {"mass-weighted same", "surface density [file units]"} <= set(texts(path))
