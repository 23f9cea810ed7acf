"""Against a real hub on 127.0.0.1, with a lock file and a home folder of its own."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pytest
from astropy.table import Table
from PySide6.QtWidgets import QMessageBox

from haloviewer.app.actions import selecting
from haloviewer.app.samp import sharing
from haloviewer.app.samp.addresses import local_file, loopback_url
from tests.gui.driver import wait_until

samp = pytest.importorskip("pyvo.samp")
VOTABLE, FITS = "table.load.votable", "table.load.fits"
SELECT, HIGHLIGHT = "table.select.rowList", "table.highlight.row"


@pytest.fixture
def lock_file(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):  # a hub that starts tidies the home folder's lock files
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("SAMP_HUB", f"std-lockurl:{(tmp_path / 'lock').as_uri()}")
    return tmp_path / "lock"


@pytest.fixture
def hub(lock_file, monkeypatch):
    # pyvo probes a web site unless it is told not to; here a probe only leaves a note.
    probes = []
    monkeypatch.setattr(samp.utils, "urlopen", lambda *given, **_: probes.append(given) or 1 / 0)
    with samp.conf.set_temp("use_internet", False):
        server = samp.SAMPHubServer(addr="127.0.0.1", web_profile=False)
    server.start()
    yield server
    server.stop()
    assert not probes


class Other:
    """Another program on the hub."""

    def __init__(self, hub):
        with samp.conf.set_temp("use_internet", False):
            self.client = samp.SAMPIntegratedClient(name="TOPCAT", addr="127.0.0.1")
            self.client.connect(hub)
        self.heard, self.answers = [], []
        for mtype in (VOTABLE, FITS, SELECT, HIGHLIGHT):
            self.client.bind_receive_message(mtype, self._hear)
        self.client.bind_receive_response("tag", lambda *given: self.answers.append(given[-1]))

    def _hear(self, key, sender, call_id, mtype, params, extra):
        self.heard.append((mtype, params))
        if call_id:
            self.client.ereply(call_id, samp.SAMP_STATUS_OK, {})

    def next(self, mtype):
        wait_until(lambda: self.heard, 30)
        assert self.heard[0][0] == mtype
        return self.heard.pop(0)[1]

    def call(self, mtype, params):
        """The error's text, if any."""
        self.client.call_all("tag", {"samp.mtype": mtype, "samp.params": params})
        wait_until(lambda: self.answers, 30)
        return self.answers.pop().get("samp.error", {}).get("samp.errortxt", "")


@pytest.fixture
def other(hub):
    program = Other(hub)
    yield program
    if hub.is_running:
        program.client.disconnect()
    else:
        program.client.client.stop()


@pytest.fixture
def served():
    """A server on 127.0.0.1: its address, and the answers by path, which it gives once."""
    answers = {}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = answers.pop(self.path)
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", answers
        server.shutdown()


def choose(app, title):
    menu = app.window.menus.samp
    menu.aboutToShow.emit()
    (action,) = [action for action in menu.actions() if action.text() == title]
    assert action.isEnabled()
    action.trigger()
    app.settle()


def connect(app):
    choose(app, "Connect")
    wait_until(lambda: app.window.samp.clients, 30)


def read(params):
    return Table.read(local_file(params["url"]))


def test_a_selection_is_sent_and_its_rows_are_shared_both_ways(hub, other, app):
    assert len(other.client.get_registered_clients()) == 1  # only the hub, until asked
    connect(app)
    (ours,) = other.client.get_subscribed_clients(SELECT)
    assert "client.env.get" not in other.client.get_subscriptions(ours)
    assert hub._xmlrpc_endpoints[ours][0].startswith("http://127.0.0.1:")

    selecting.select_clusters(app.state, [1])
    rows = app.selected_rows
    choose(app, "Send the selection to TOPCAT")
    sent = other.next(VOTABLE)
    np.testing.assert_array_equal(read(sent)["x"], app.state.particles["x"][rows])
    name = {"table-id": sent["table-id"]}

    assert not other.call(SELECT, {**name, "row-list": ["5", "0", "17"]})
    assert app.selected_rows.tolist() == rows[[0, 5, 17]].tolist()
    assert not other.call(HIGHLIGHT, {"url": sent["url"], "row": "5"})
    assert app.state.picked == rows[5]
    wait_until(lambda: not app.window.samp._sharing.isActive())
    app.settle()
    app.state.pick(int(rows[9]))
    assert other.next(HIGHLIGHT)["row"] == "9"  # so nothing was sent back before it
    app.menu("Undo")
    assert other.next(SELECT)["row-list"] == [str(line) for line in range(len(rows))]
    assert not app.errors

    for lines, why in (([str(len(rows))], "no row"), (["-1"], "no row"), ("12", "a list")):
        assert why in other.call(SELECT, {**name, "row-list": lines})
    assert "does not share" in other.call(SELECT, {"table-id": "theirs", "row-list": ["1"]})
    assert app.selected == [1]
    choose(app, "Disconnect")
    wait_until(lambda: not other.client.get_subscribed_clients(SELECT), 30)
    assert not local_file(sent["url"]).exists()


def test_a_large_catalogue_goes_as_fits_and_its_rows_are_clusters(hub, other, app, monkeypatch):
    monkeypatch.setattr(sharing, "_MOST_VOTABLE_CELLS", 10)
    connect(app)
    choose(app, "Send the catalogue to TOPCAT")
    sent = other.next(FITS)
    assert read(sent)["id"].tolist() == [0, 1, 2]
    assert not other.call(SELECT, {"table-id": sent["table-id"], "row-list": ["2"]})
    assert app.selected == [2]
    selecting.select_clusters(app.state, [0, 1])
    assert other.next(SELECT)["row-list"] == ["0", "1"]
    hub.stop()
    wait_until(lambda: not app.window.samp.joined, 30)


def test_a_table_is_taken_from_loopback_or_a_file(other, served, new_driver, tmp_path):
    points = np.random.default_rng(0).normal(size=(200, 3))
    points[3] = np.nan
    Table(points, names=list("xyz")).write(file := tmp_path / "theirs.vot", format="votable")
    (address, answers), body, app = served, file.read_bytes(), new_driver()
    answers["/t"] = 200, {}, body
    answers["/moved"] = 302, {"Location": f"{address}/t"}, b""
    answers["/short"] = 200, {"Content-Length": len(body)}, body[:100]
    connect(app)
    for url, why in (
        (f"{address}/moved", "302"),
        (f"{address}/short", "Only 100 of"),
        (f"{address}/t".replace("http", "ftp"), "not fetched"),
        (tmp_path.as_uri(), "no file"),
    ):
        assert why in other.call(VOTABLE, {"url": url}) and why in app.errors[-1]
    assert list(answers) == ["/t"] and not app.state.has_data

    assert not other.call(VOTABLE, {"url": f"{address}/t", "table-id": "t", "name": "../my stars"})
    app.settle()
    assert app.state.particles.meta.name.startswith("my_stars")
    np.testing.assert_array_equal(app.state.particles.position, points)
    assert not other.call(SELECT, {"table-id": "t", "row-list": ["2", "3", "4"]})
    assert app.selected_rows.tolist() == [2, 4] and "1 of those 3" in app.notices[-1].text
    selecting.select_root(app.state)
    assert len(other.next(SELECT)["row-list"]) == 199

    shown = app.state.particles
    assert not other.call(VOTABLE, {"url": file.as_uri()})
    file.unlink()  # as a program may, once it has its answer
    assert app.state.particles is shown
    app.notices[-1].actions[0][1]()
    app.dialog(QMessageBox).button(QMessageBox.StandardButton.Discard).click()
    app.settle()
    assert app.state.particles.meta.name.startswith("theirs")


def test_without_a_hub_the_user_is_told(lock_file, new_driver):
    app = new_driver()
    choose(app, "Connect")
    lock_file.write_text("nothing of use")
    choose(app, "Connect")
    assert "No SAMP hub is running" in app.errors[0] and "not a SAMP hub's" in app.errors[1]
    assert not app.window.samp.joined


def test_only_this_computers_addresses_count():
    """Both functions only parse text."""
    assert loopback_url("http://localhost:2525/a?b") == "http://127.0.0.1:2525/a?b"
    assert loopback_url("http://[::1]/") == "http://[::1]:80/"
    assert local_file("file://localhost/a%20b").name == local_file("file:/a%20b").name == "a b"
    for url in (
        "http://archive.invalid/t",
        "http://192.0.2.1/t",
        "http://localhost.invalid/t",
        "file://server.invalid/t",
        "file:////server.invalid/t",
        "http://[",
        "",
    ):
        assert loopback_url(url) is None and local_file(url) is None
