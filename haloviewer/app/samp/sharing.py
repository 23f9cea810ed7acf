"""The window's side of SAMP: it sends and takes tables, and keeps selections in step."""

import itertools
import re
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
from PySide6.QtCore import QObject, Qt, QTimer, Signal

from haloviewer.app.actions.opening import Request
from haloviewer.app.actions.saving import own_folder
from haloviewer.app.samp import connection as hub
from haloviewer.app.samp.addresses import local_file, take_table
from haloviewer.app.samp.connection import Client, Connection, HubLost, Message
from haloviewer.app.samp.tables import (
    ParticleTable,
    SentCatalogue,
    SentRows,
    SharedTable,
    WholeFile,
    parse_lines,
)
from haloviewer.app.state.state import Change, Notice, State
from haloviewer.base.errors import InputError, describe_failure
from haloviewer.base.progress import Progress
from haloviewer.export.catalogue import catalogue_of
from haloviewer.export.catalogue.contents import Table, row_count
from haloviewer.export.member_table import gather, member_columns, units_of, write_table
from haloviewer.model.subset import Subset

Result = TypeVar("Result")
_Made = tuple[SharedTable, Table, Mapping[str, str]]
# Above this a table goes as FITS, which is far quicker to write; a VOTable says more.
_MOST_VOTABLE_CELLS = 200_000
_MOST_SHARED_LINES = 1_000_000
_JOB = "samp "


class Samp(QObject):
    """Nothing is imported from pyvo, and no socket is opened, before `join`."""

    open_wanted = Signal(object)  # a Request
    _received = Signal(object)

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.clients: list[Client] = []
        self.shares_selections = True
        self._state, self._numbers = state, itertools.count(1)
        self._connection: Connection | None = None
        self._tables: list[SharedTable] = []
        self._jobs: set[str] = set()
        self._folder = Path()  # of the sent tables, while connected
        self._their_pick = -1
        self._sharing = QTimer(self, singleShot=True, interval=250)
        self._sharing.timeout.connect(self._share_selection)
        self._received.connect(self._on_message, Qt.ConnectionType.QueuedConnection)
        state.changed.connect(self._on_change)

    @property
    def joined(self) -> bool:
        return self._connection is not None

    def join(self) -> None:
        def work(progress: Progress) -> Connection:
            progress.stage("Connecting to the SAMP hub")
            connection = Connection(self._received.emit)
            if progress.cancelled:
                connection.close()
            return connection

        def done(connection: Connection) -> None:
            self._connection = connection
            self._folder = Path(tempfile.mkdtemp(prefix="haloviewer-samp-"))
            self._state.tell("Connected to the SAMP hub.")
            self._list_clients()

        if not self.joined:
            self._start("join", work, done, quiet=False)

    def leave(self, wait: float = 0.0) -> None:
        """`wait` is how many seconds the hub gets to hear of it, when the program ends."""
        if self._jobs:
            self._state.jobs.cancel(*self._jobs)
        connection, self._connection = self._connection, None
        self.clients, self._tables, self._jobs = [], [], set()
        self._sharing.stop()
        if connection is not None:
            shutil.rmtree(self._folder, ignore_errors=True)
            closing = threading.Thread(target=connection.close, name="haloviewer-samp", daemon=True)
            closing.start()
            closing.join(wait)

    def send_rows(self, to: Sequence[Client], selected_only: bool) -> None:
        explored = self._state.explored
        particles, selection = explored.run.particles, explored.view.selection

        def make(progress: Progress) -> _Made:
            clusters = explored.finished_cut(progress)
            rows = selection.rows(clusters) if selected_only else np.arange(len(particles))
            shared, columns = SentRows({}, weakref.ref(particles), rows), member_columns(clusters)
            if selected_only:
                shared.known = np.arange(len(rows))
            return shared, gather(columns, rows, progress), units_of(columns)

        self._send(to, "selection" if selected_only else "rows", make)

    def send_catalogue(self, to: Sequence[Client]) -> None:
        explored = self._state.explored

        def make(progress: Progress) -> _Made:
            clusters = explored.finished_cut(progress)
            names = explored.view.names_by_id(clusters)
            catalogue = catalogue_of(clusters, None, names, progress=progress)
            keys = clusters.key[catalogue.columns["id"]]
            shared = SentCatalogue({}, weakref.ref(clusters.run.result.order), keys)
            return shared, catalogue.columns, catalogue.units

        self._send(to, "clusters", make)

    def _send(self, to: Sequence[Client], what: str, make: Callable[[Progress], _Made]) -> None:
        if (connection := self._connection) is None:
            return
        number, title = next(self._numbers), f"{self._state.particles.meta.name} {what}"
        stem, table_id = self._folder / f"{what}_{number}", f"{self._folder.name}-{number}"

        def write(progress: Progress) -> tuple[SharedTable, dict[Client, Path]]:
            shared, table, units = make(progress)
            if not row_count(table):
                raise InputError(f"There is nothing to send: no {what}.")
            small = row_count(table) * len(table) <= _MOST_VOTABLE_CELLS
            paths = {each: stem.with_suffix(each.suffixes[0 if small else -1]) for each in to}
            for path in set(paths.values()):
                write_table(table, units, path, progress)
            return shared, paths

        def announce(paths: Mapping[Client, Path], _: Progress) -> None:
            for client, path in paths.items():
                params = {"url": path.as_uri(), "table-id": table_id, "name": title}
                connection.call(client, hub.LOAD[path.suffix], params)

        def written(outcome: tuple[SharedTable, dict[Client, Path]]) -> None:
            shared, paths = outcome
            shared.names = {"table-id": table_id}
            if len(files := set(paths.values())) == 1:
                shared.names["url"] = files.pop().as_uri()
            self._tables.append(shared)
            self._start(f"send {number}", partial(announce, paths), lambda _: None)

        self._start(f"send {number}", write, written, quiet=False)

    def _on_change(self, reasons: Change) -> None:
        if not self._tables or not self.shares_selections:
            return
        if reasons & (Change.SELECTION | Change.CLUSTERS):
            self._sharing.start()
        if reasons == Change.PICK and self._state.picked not in (-1, self._their_pick):
            self._their_pick = -1
            self._share_pick()

    def _linked(self) -> list[SharedTable]:
        return [table for table in self._tables if table.is_of(self._state.clusters)]

    def _share_selection(self) -> None:
        if (connection := self._connection) is None:
            return
        clusters, selection, tables = (
            self._state.clusters,
            self._state.view.selection,
            self._linked(),
        )

        def work(progress: Progress) -> None:
            for table in tables:
                lines = table.selected_lines(clusters, selection)
                progress.check()
                if np.array_equal(lines, table.known):
                    continue
                if len(lines) > _MOST_SHARED_LINES:
                    raise InputError(
                        f"A selection of over {_MOST_SHARED_LINES:,} rows is not shared through "
                        "SAMP. Send it as a table."
                    )
                table.known = lines
                listed = [str(line) for line in lines.tolist()]
                connection.broadcast(hub.SELECT, {**table.names, "row-list": listed})

        self._start("selection", work, lambda _: None)

    def _share_pick(self) -> None:
        if (connection := self._connection) is None:
            return
        particles, rows = self._state.particles, np.array([self._state.picked])
        tables = [table for table in self._linked() if isinstance(table, ParticleTable)]

        def work(_: Progress) -> None:
            for table in tables:
                for line in table.lines_of(particles, rows):
                    connection.broadcast(hub.HIGHLIGHT, {**table.names, "row": str(line)})

        self._start("pick", work, lambda _: None)

    def _on_message(self, message: Message) -> None:
        if not self.joined:
            return
        if message.mtype in hub.HUB_GONE:
            self.leave()
            self._state.tell("The SAMP hub has closed the connection.")
        elif message.mtype in hub.CLIENTS_CHANGED:
            self._list_clients()
        elif message.mtype == hub.RESPONSE:
            self._on_response(message)
        elif message.mtype in hub.LOAD.values():
            self._take_table(message)
        else:
            self._take_rows(message)

    def _list_clients(self) -> None:
        def done(clients: list[Client]) -> None:
            self.clients = clients

        if (connection := self._connection) is not None:
            self._start("clients", lambda _: connection.clients(), done)

    def _on_response(self, message: Message) -> None:
        name, error = self._name_of(message), message.params.get("samp.error")
        if message.params.get("samp.status") == "samp.error":
            why = error.get("samp.errortxt", "") if isinstance(error, dict) else ""
            self._state.report(InputError(f"{name} did not load the table. {str(why)[:300]}"))
        else:
            self._state.tell(f"{name} has loaded the table.")

    def _take_table(self, message: Message) -> None:
        params, url = message.params, str(message.params.get("url", ""))
        suffix = next(suffix for suffix, mtype in hub.LOAD.items() if mtype == message.mtype)
        given = Path(str(params.get("name") or url)).stem
        name = (re.sub(r"[^A-Za-z0-9+-]+", "_", given).strip("_")[:60] or "table") + suffix

        def done(path: Path) -> None:
            names = {key: str(params[key]) for key in ("table-id", "url") if params.get(key)}
            # A fragment names one table of several, which need not be the one that we open.
            if "#" not in url:
                self._tables.append(WholeFile(names, path))
            self._reply(message)
            open_it = partial(self.open_wanted.emit, Request(path))
            if self._state.has_data:
                text = f"{self._name_of(message)} offers the table {path.name}."
                self._state.noticed.emit(Notice(text, False, (("Open it", open_it),)))
            else:
                open_it()

        work = partial(take_table, url, name, own_folder("samp"))
        self._start(f"take {next(self._numbers)}", work, done, message, quiet=False)

    def _take_rows(self, message: Message) -> None:
        state, clusters, params = self._state, self._state.clusters, message.params
        table = self._table_named(params) if self.shares_selections else None
        if table is None:  # others broadcast about their own tables too, so the user is not told
            self._reply(message, "haloviewer does not share rows of that table.")
            return
        one = message.mtype == hub.HIGHLIGHT

        def work(_: Progress) -> tuple[int, Subset | np.ndarray, np.ndarray]:
            lines = parse_lines([params.get("row")] if one else params.get("row-list"))
            if one and isinstance(table, ParticleTable):
                return 1, table.rows_of(clusters.run.particles, lines), lines
            selection = table.selection_of(clusters, lines)
            return len(lines), selection, table.selected_lines(clusters, selection)

        def done(outcome: tuple[int, Subset | np.ndarray, np.ndarray]) -> None:
            count, chosen, lines = outcome
            if state.run is not clusters.run:
                self._reply(message, "haloviewer shows other data now.")
                return
            if isinstance(chosen, Subset):
                table.known = lines
                state.edit(f"Select from {self._name_of(message)}", selection=chosen)
                if len(lines) < count:
                    state.tell(
                        f"{count - len(lines):,} of those {count:,} rows are not in this run."
                    )
            else:
                self._their_pick = int(chosen[0]) if len(chosen) else -1
                state.pick(self._their_pick)
            self._reply(message)

        # A newer message replaces an older one, unless that one's sender waits for a reply.
        self._start(f"{message.mtype} {message.call_id}", work, done, message)

    def _table_named(self, params: Mapping[str, object]) -> SharedTable | None:
        for key in ("table-id", "url"):
            for table in reversed(self._linked()):
                if key in params and table.names.get(key) == params[key]:
                    return table
        url = str(params.get("url", ""))
        if "#" not in url and (path := local_file(url)):
            names = {key: str(params[key]) for key in ("table-id", "url") if key in params}
            source, table = self._state.particles.meta.source, WholeFile(names, path)
            if table.is_of(self._state.clusters) and source and "table" not in source.options:
                self._tables.append(table)
                return table
        return None

    def _name_of(self, message: Message) -> str:
        names = (client.name for client in self.clients if client.id == message.sender)
        return next(names, "Another program")

    def _reply(self, message: Message, error: str = "") -> None:
        if (connection := self._connection) is not None and (call_id := message.call_id):
            self._start(
                f"reply {call_id}", lambda _: connection.reply(call_id, error), lambda _: None
            )

    def _start(
        self,
        name: str,
        work: Callable[[Progress], Result],
        done: Callable[[Result], None],
        answering: Message | None = None,
        quiet: bool = True,
    ) -> None:
        def failed(error: Exception) -> None:
            text = describe_failure(error)
            if answering is not None:
                self._reply(answering, text)
                text = f"{self._name_of(answering)} sent what cannot be used. {text}"
            self._state.report(InputError(text))
            if isinstance(error, HubLost) or not self.joined:
                self.leave()

        self._jobs = {*filter(self._state.jobs.busy, self._jobs), _JOB + name}
        self._state.jobs.start(_JOB + name, work, done, failed, quiet=quiet)
