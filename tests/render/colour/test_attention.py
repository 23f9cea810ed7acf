from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import haloviewer as hv
from haloviewer.base.progress import Progress
from haloviewer.exploration.framing import framed_view
from haloviewer.model.subset import InClusters, Rows
from haloviewer.render.axes.axes import Axes
from haloviewer.render.colour.cluster_colours import colours_to_keep
from haloviewer.render.colour.paint import paint_particles
from haloviewer.render.colour.palette import FIRST_HUE, RECEDED, SHADES, THEMES, rgb
from haloviewer.render.overlay.overlay import overlay_for
from haloviewer.render.raster.cloud import build_cloud
from haloviewer.render.raster.drawing import draw_still
from haloviewer.view.camera import Camera
from haloviewer.view.look import Look
from haloviewer.view.view import View
from tests.finders.test_astrolink_one_halo import three_levels

DARK, SIZE = THEMES["dark"], (500, 400)
# A host; three subhaloes, of which the last lies in front of its centre; and another halo.
CENTRES = np.array([(0, 0, 0), (2.2, 0, 0), (0, -2.2, 0), (0, 0, 2.2), (60, 0, 0)], float)


@pytest.fixture(scope="module")
def clusters():
    rng = np.random.default_rng(0)
    sizes = zip((12000, 600, 400, 250, 3000), (1, 0.08, 0.07, 0.06, 0.5), strict=True)
    parts = [rng.normal(at, width, (n, 3)) for at, (n, width) in zip(CENTRES, sizes, strict=True)]
    field = rng.uniform(-30, 90, (20000, 3))
    return hv.find(hv.from_arrays(np.vstack([*parts, field])), features=["position"]).cut()


def halo_at(clusters, place):
    row = np.linalg.norm(clusters.run.particles.position - CENTRES[place], axis=1).argmin()
    cluster = clusters.labels[row]
    while clusters.main_body[cluster]:
        cluster = clusters.parent[cluster]
    return int(cluster)


def chosen(clusters, place):
    return InClusters((clusters.key_of(halo_at(clusters, place)),))


def from_above(centre=(0.0, 0.0, 0.0)):
    return Camera(centre, 8.0, centre, 0.0, 90.0)


@pytest.mark.parametrize("setting", ["framed", "isolated"])
def test_the_host_recedes_and_its_subhaloes_differ(clusters, setting):
    plain = paint_particles(clusters, View(), DARK).cluster_codes
    codes = paint_particles(clusters, View(**{setting: chosen(clusters, 0)}), DARK).cluster_codes
    host, *subhaloes, other = (halo_at(clusters, place) for place in range(5))
    assert codes[host] == RECEDED and codes[other] == plain[other]
    assert len({*codes[subhaloes], RECEDED}) == 4
    cores = np.flatnonzero(clusters.main_body)
    assert len(cores) and (codes[cores] == codes[clusters.parent[cores]]).all()


def test_a_halo_without_subhaloes_keeps_its_colour(clusters):
    paint = paint_particles(clusters, View(framed=chosen(clusters, 4)), DARK)
    assert RECEDED not in paint.cluster_codes and not paint.labelled


def test_framing_a_subhalo_keeps_its_host_in_attention(clusters):
    assert framed_view(clusters, View(chosen(clusters, 1)), SIZE).framed == chosen(clusters, 0)


def test_a_host_that_is_found_again_inside_itself_recedes(clusters):
    points = clusters.run.particles.position[clusters.members(halo_at(clusters, 0))]
    inner = hv.find(hv.from_arrays(points), features=["position"]).cut()
    codes = paint_particles(inner, View(framed=Rows.all_of(inner)), DARK).cluster_codes
    assert codes[0] == RECEDED and len({codes[halo_at(inner, place)] for place in range(4)}) == 4


def test_colours_hold_when_a_threshold_adds_subhaloes(clusters):
    view, more = View(framed=chosen(clusters, 0)), clusters.run.cut(S=1.5)
    before, after = (paint_particles(each, view, DARK) for each in (clusters, more))
    assert len(after.attention.subhaloes) > len(before.attention.subhaloes)
    for place in range(4):
        old, new = (
            halo_at(clusters, place),
            more.ids_of_keys(np.array(chosen(clusters, place).keys)),
        )
        assert before.cluster_colour(old) == after.cluster_colour(new[0])


def test_a_kept_hue_is_taken_from_the_halo_that_had_it(clusters):
    host, other = halo_at(clusters, 0), halo_at(clusters, 4)
    colour = colours_to_keep(clusters, View(), np.array([other]))[clusters.key_of(other)]
    plain = paint_particles(clusters, View(), DARK).cluster_codes
    view = View(colours={clusters.key_of(host): colour})
    codes = paint_particles(clusters, view, THEMES["light"]).cluster_codes
    family = (codes - FIRST_HUE) // SHADES
    assert codes[host] == plain[other] and family[other] != family[host]


@pytest.mark.parametrize("theme", THEMES.values())
@pytest.mark.parametrize("style", ["points", "smooth"])
@pytest.mark.parametrize("selected", [False, True])
def test_a_subhalo_shows_against_its_hosts_centre(clusters, theme, style, selected):
    host, camera = chosen(clusters, 0), from_above()
    view = View(host if selected else InClusters(), framed=host, look=Look(style))
    paint, cloud = (
        paint_particles(clusters, view, theme),
        build_cloud(Axes(clusters.run), (0, 0, 0)),
    )
    pixels = draw_still(cloud, camera, paint, SIZE, 1.0, Progress())[1]
    colours = (pixels[..., None] >> np.array([16, 8, 0]) & 255) / 255
    seen, beside = (colours[197:203, x : x + 6].mean(axis=(0, 1)) for x in (247, 220))
    wanted = rgb(paint.cluster_colour(halo_at(clusters, 3)))
    assert np.corrcoef(seen, wanted)[0, 1] > 0.95 and np.ptp(seen) > 0.3
    assert np.ptp(beside) < 0.15 and 0.15 < beside.mean() < 0.85


def overlay_of(clusters, view, camera):
    paint = paint_particles(clusters, view, DARK)
    return overlay_for(paint, view, Axes(clusters.run), camera, *SIZE)


def labels_of(clusters, view, camera):
    texts = overlay_of(clusters, view, camera).texts
    return {text.text for text in texts if text.text.startswith("#")}


def test_labels_give_each_subhalos_size_and_skip_main_bodies(clusters):
    view = View(framed=chosen(clusters, 0))
    host, *subhaloes = (halo_at(clusters, place) for place in range(4))
    wanted = {f"#{host}", *(f"#{i} ({clusters.n[i]:,})" for i in subhaloes)}
    assert labels_of(clusters, view, from_above()) == wanted
    assert not labels_of(clusters, replace(view, labels=False), from_above())


def test_labels_go_to_the_largest_clusters_in_view(clusters, monkeypatch):
    monkeypatch.setattr("haloviewer.render.overlay.cluster_marks._MOST_LABELS", 1)
    labels = labels_of(clusters, View(labels=True), from_above((60.0, 0.0, 0.0)))
    assert labels == {f"#{halo_at(clusters, 4)}"}


def test_a_radius_is_drawn_for_a_finder_without_spheres(clusters):
    view = View(chosen(clusters, 4), spheres=True)
    (circle,) = overlay_of(clusters, view, from_above((60.0, 0.0, 0.0))).circles
    members = clusters.run.particles.position[clusters.members(halo_at(clusters, 4))]
    radius = np.quantile(np.linalg.norm(members - CENTRES[4], axis=1), 0.9)
    assert circle[:3] == pytest.approx((250, 200, radius * 400 / 8), rel=0.12)


def test_a_script_frames_a_halo(clusters, tmp_path):
    def coloured(**options):
        hv.save_figure(clusters, tmp_path / "a.png", panel="scene", width=3, dpi=60, **options)
        pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"), int)
        return np.argwhere(np.ptp(pixels, axis=2) > 100) / pixels.shape[:2]

    subhalo = [halo_at(clusters, 1)]
    alone = {"isolated": {"keys": [clusters.key_of(subhalo[0])]}}
    framed = coloured(select=subhalo, view=alone, frame=True)
    assert len(framed) > 4 * len(coloured(select=subhalo, view=alone))
    assert framed.mean(axis=0) == pytest.approx(0.5, abs=0.1)
    with pytest.raises(hv.InputError, match="nothing to frame"):
        coloured(frame=True)


@pytest.mark.parametrize("style", ["points", "smooth"])
def test_a_subhalos_own_subhalo_shows_in_front_of_it(style):
    particles, _ = three_levels(0)
    clusters = hv.find(particles, features=["position", "velocity"]).cut()
    inner = int(np.flatnonzero(~clusters.main_body & (clusters.level == 2))[0])
    paint = paint_particles(
        clusters, View(framed=InClusters((clusters.key_of(0),)), look=Look(style=style)), DARK
    )
    place = tuple(np.median(particles.position[clusters.members(inner)], axis=0))
    camera = Camera(place, 1500.0, place, 0.0, 90.0)  # along the line that joins the two
    cloud = build_cloud(Axes(clusters.run), place, Progress())
    pixels = draw_still(cloud, camera, paint, SIZE, 1.0, Progress())[1][199:202, 249:252].ravel()
    seen = np.mean([pixels >> shift & 255 for shift in (16, 8, 0)], axis=1)
    own, hosts = (rgb(paint.cluster_colour(i)) for i in (inner, clusters.parent[inner]))
    assert np.corrcoef(seen, own)[0, 1] > 0.95 > np.corrcoef(seen, hosts)[0, 1]
