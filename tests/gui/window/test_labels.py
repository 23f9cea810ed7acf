"""The window says things in words, and how a script would say them."""

from pathlib import Path

import numpy as np
from PySide6.QtWidgets import QLabel

import haloviewer as hv
from haloviewer.app.actions import selecting
from haloviewer.app.actions.opening import Request
from haloviewer.export.catalogue import catalogue_of
from haloviewer.finders import METHODS, get_finder
from haloviewer.gui.window.help import citations_text
from haloviewer.mocks.samples import BOX
from haloviewer.render.axes.wording import with_labels
from haloviewer.search.search import Search
from tests.charts import mass_function


def test_controls_have_labels_with_the_scripts_name_in_the_tooltip(app):
    texts = {label.text() for label in app.window.findChildren(QLabel)}
    assert {"Main bodies", "Density neighbours"} <= texts and not {"h_style", "k_den"} & texts
    for name, editor in {**app.window.thresholds.editors, **app.window.finder.editors}.items():
        assert f"In scripts: {name}<" in editor.toolTip()


def test_a_finders_message_names_what_is_on_screen():
    text = with_labels("Lower rho_threshold, or raise eps.", get_finder("optics"))
    assert text == "Lower “Density contrast”, or raise eps."
    for parameter in (p for method in METHODS for p in get_finder(method).parameters):
        assert "_" in parameter.name or parameter.name.lower() in parameter.label.lower().split()


def test_the_two_masses_of_a_random_fraction_are_explained(new_driver):
    app = new_driver()
    app.window.opener.open(Request(BOX.path, Search("fof", load_options={"fraction": 0.25})))
    app.settle()
    selecting.select_clusters(app.state, [0])
    app.settle()
    rows = app.window.inspector.entries
    shown = {item.text(0): item.text(1) for item in map(rows.topLevelItem, range(8))}
    assert "Scaled ×4, as 25% was loaded" in shown
    loaded = app.state.clusters.mass[0] * app.state.particles.physical_factor("mass")
    masses = [float(shown[name].split()[0]) for name in ("Loaded mass", "Mass")]
    assert masses == [float(f"{mass:.4g}") for mass in (loaded, 4 * loaded)]
    assert "25% was loaded" in mass_function(app.state.clusters).x_label


def test_every_method_has_a_paper_to_cite(new_driver):
    entries = citations_text(new_driver().state).split("\n\n")[1:]
    assert [entry.split("\n")[0] for entry in entries] == [get_finder(m).title for m in METHODS]
    assert all(", " in entry.split("\n")[1] for entry in entries)


def test_the_window_the_readme_and_a_catalogue_say_whose_method_astrolink_is(new_driver):
    app, credit = new_driver(), get_finder("astrolink").credit
    assert "haloviewer's own" in credit and 'fit="likelihood"' in credit
    assert credit in citations_text(app.state)
    assert credit in [each.text() for each in app.window.findChildren(QLabel)]
    readme = (Path(__file__).parents[3] / "README.md").read_text("utf-8")
    assert credit in " ".join(readme.replace("`", "").split())
    particles = hv.from_arrays(np.random.default_rng(0).random((200, 3)))
    ours, published = (catalogue_of(hv.find(particles, m).cut()) for m in ("astrolink", "fof"))
    assert ours.provenance["credit"] == credit and "credit" not in published.provenance
