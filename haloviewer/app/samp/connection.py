"""A registration with a SAMP hub. Every call waits for the hub, so none is for the GUI thread."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from haloviewer.app.samp.addresses import hub_parameters
from haloviewer.base.errors import InputError
from haloviewer.base.version import VERSION

LOAD = {".vot": "table.load.votable", ".fits": "table.load.fits"}
SELECT, HIGHLIGHT = "table.select.rowList", "table.highlight.row"
HUB_GONE = ("samp.hub.event.shutdown", "samp.hub.disconnect")
CLIENTS_CHANGED = tuple(
    f"samp.hub.event.{what}" for what in ("unregister", "metadata", "subscriptions")
)
RESPONSE = "response"  # no MType: a client's answer


@dataclass(frozen=True)
class Message:
    mtype: str
    sender: str
    params: Mapping[str, Any]
    call_id: str | None = None  # if the sender waits for a reply


@dataclass(frozen=True)
class Client:
    id: str
    name: str
    suffixes: tuple[str, ...]  # of the tables that it loads


class HubLost(InputError):
    """The hub does not answer."""


class Connection:
    def __init__(self, receive: Callable[[Message], None]) -> None:
        """`receive` is called on pyvo's threads."""
        try:
            from pyvo import samp
        except ImportError:
            raise InputError(
                'SAMP needs pyvo 1.9 or newer: pip install "pyvo>=1.9", which is the samp extra.'
            ) from None
        self._receive, self._hub = receive, samp.SAMPHubProxy()
        parameters = hub_parameters()
        with _talking():
            self._hub.connect(hub_params=parameters)
        about = {
            "samp.name": "haloviewer",
            "samp.description.text": "Haloes, star clusters and streams",
            "haloviewer.version": VERSION,
        }
        # Or pyvo would ask a web site whether there is a network.
        with samp.conf.set_temp("use_internet", False):
            client = self._client = samp.SAMPClient(self._hub, metadata=about, addr="127.0.0.1")
        # Or any client could read our environment variables.
        client.unbind_receive_call("client.env.get", declare=False)
        for mtype in (*LOAD.values(), SELECT, HIGHLIGHT, *HUB_GONE, *CLIENTS_CHANGED):
            client.bind_receive_message(mtype, self._on_message, declare=False)
        client.start()
        try:
            with _talking():
                client.register()
        except HubLost:
            client.stop()
            raise
        self._key = client.get_private_key()

    def clients(self) -> list[Client]:
        """The others that load tables."""
        from pyvo.samp import SAMPProxyError

        found = []
        with _talking():
            loading = {s: self._hub.get_subscribed_clients(self._key, m) for s, m in LOAD.items()}
            for other in sorted(set().union(*loading.values())):
                with suppress(SAMPProxyError):  # it has just left
                    name = self._hub.get_metadata(self._key, other).get("samp.name") or other
                    suffixes = tuple(suffix for suffix in LOAD if other in loading[suffix])
                    found.append(Client(other, str(name), suffixes))
        return found

    def call(self, client: Client, mtype: str, params: Mapping[str, object]) -> None:
        """Its answer comes as a message."""
        from pyvo.samp import SAMPProxyError

        self._client.bind_receive_response("table", self._on_response)
        with _talking():
            try:
                message = {"samp.mtype": mtype, "samp.params": params}
                self._hub.call(self._key, client.id, "table", message)
            except SAMPProxyError as error:
                raise InputError(f"{client.name} was not reached: {error.faultString}") from None

    def broadcast(self, mtype: str, params: Mapping[str, object]) -> None:
        with _talking():
            self._hub.notify_all(self._key, {"samp.mtype": mtype, "samp.params": params})

    def reply(self, call_id: str, error: str = "") -> None:
        response: dict[str, object] = {"samp.status": "samp.ok", "samp.result": {}}
        if error:
            response = {"samp.status": "samp.error", "samp.error": {"samp.errortxt": error}}
        with suppress(HubLost), _talking():  # the sender may be gone
            self._hub.reply(self._key, call_id, response)

    def close(self) -> None:
        with suppress(HubLost), _talking():
            self._client.unregister()
        with suppress(HubLost), _talking():
            self._client.stop()

    def _on_message(
        self, key: str, sender: str, call_id: str | None, mtype: str, params: object, extra: object
    ) -> None:
        self._receive(Message(mtype, sender, params if isinstance(params, dict) else {}, call_id))

    def _on_response(self, key: str, sender: str, tag: str, response: Mapping[str, Any]) -> None:
        self._receive(Message(RESPONSE, sender, response))


@contextmanager
def _talking() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # sockets, HTTP, XML-RPC and pyvo each have their own kinds
        raise HubLost(f"The SAMP hub does not answer ({error}). Is it still running?") from None
