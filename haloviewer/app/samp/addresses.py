"""Which addresses are on this computer, and tables fetched from them. No other is contacted."""

import ipaddress
import os
import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit

from haloviewer.base.atomic import replacing
from haloviewer.base.errors import InputError
from haloviewer.base.progress import Progress

_SECONDS = 30.0  # of silence from the other program
_BLOCK = 1 << 20
_SPARE_BYTES = 1 << 28


def local_file(url: str) -> Path | None:
    """The path in a file: URL, unless it names another computer."""
    from urllib.request import url2pathname

    try:
        parts = urlsplit(url)
    except ValueError:
        return None
    if parts.scheme != "file" or parts.netloc.lower() not in ("", "localhost", "127.0.0.1"):
        return None
    path = url2pathname(parts.path)
    # On Windows two slashes start the name of a share.
    if re.match(r"[/\\]{2}", parts.path) or re.match(r"[/\\]{2}", path) or "\0" in path:
        return None
    return Path(path) if os.path.isabs(path) else None


def loopback_url(url: str) -> str | None:
    """An http: URL with its host in figures, if that is loopback. No name is ever looked up."""
    try:
        parts = urlsplit(url)
        host = "127.0.0.1" if parts.hostname == "localhost" else parts.hostname
        address, port = ipaddress.ip_address(host or ""), parts.port or 80
    except ValueError:
        return None
    if parts.scheme != "http" or not address.is_loopback:
        return None
    place = f"[{address}]" if address.version == 6 else address
    return urlunsplit(("http", f"{place}:{port}", parts.path or "/", parts.query, ""))


def hub_parameters() -> dict[str, str]:
    """From the lock file. pyvo's own search would fetch and call whatever address it is given."""
    setting = os.environ.get("SAMP_HUB", "")
    path = local_file(setting.removeprefix("std-lockurl:")) if setting else Path.home() / ".samp"
    if path is None:
        raise InputError(f"SAMP_HUB should name a lock file on this computer, not {setting}.")
    if not path.is_file():
        raise InputError("No SAMP hub is running. Start TOPCAT or Aladin, which have one.")
    lines = (line.partition("=") for line in path.read_text(errors="replace").splitlines())
    given = {name.strip(): value.strip() for name, _, value in lines}
    url = given.get("samp.hub.xmlrpc.url", "").replace("\\", "")
    if not url or "samp.secret" not in given:
        raise InputError(f"{path} is not a SAMP hub's lock file.")
    if (loopback := loopback_url(url)) is None:
        raise InputError(
            f"The SAMP hub is at {url}. haloviewer joins only one at a loopback address, "
            "such as 127.0.0.1."
        )
    return {"samp.secret": given["samp.secret"], "samp.hub.xmlrpc.url": loopback}


def take_table(url: str, name: str, folder: Path, progress: Progress) -> Path:
    """A file that lasts: columns are read later, and a saved exploration names it.

    So what is served, or lies among the temporary files, is copied to a new folder in `folder`.
    """
    progress.stage("Taking a table")
    if (path := local_file(url)) is not None:
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
        if not path.resolve().is_relative_to(Path(tempfile.gettempdir()).resolve()):
            return path
        with path.open("rb") as file:
            return _keep(file.read, path.stat().st_size, folder, name, progress)
    if (loopback := loopback_url(url)) is None:
        raise InputError(
            f"{url} is neither a file on this computer nor at a loopback http address, "
            "so it is not fetched. Save the table, and open that file."
        )
    # Unlike urllib, this follows no redirect and uses no proxy.
    from http.client import HTTPConnection, HTTPException

    parts = urlsplit(loopback)
    connection = HTTPConnection(parts.netloc, timeout=_SECONDS)
    try:
        connection.request("GET", urlunsplit(("", "", parts.path, parts.query, "")))
        response = connection.getresponse()
        if response.status != 200:
            raise InputError(f"{url} answers {response.status} {response.reason}, not a table.")
        return _keep(response.read, response.length, folder, name, progress)
    except (ConnectionError, TimeoutError, HTTPException, UnicodeError) as error:
        raise InputError(f"{url} could not be fetched ({error}).") from None
    finally:
        connection.close()


def _keep(
    read: Callable[[int], bytes], size: int | None, folder: Path, name: str, progress: Progress
) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = Path(tempfile.mkdtemp(prefix="", dir=folder)) / name
    try:
        with replacing(path) as temporary, open(temporary, "wb") as file:
            while block := read(_BLOCK):
                if shutil.disk_usage(folder).free < _SPARE_BYTES:
                    raise InputError(f"There is no room for the table in {folder}.")
                file.write(block)
                progress.advance(file.tell() / size if size else None)
            if size is not None and file.tell() != size:
                raise InputError(f"Only {file.tell():,} of the table's {size:,} bytes arrived.")
    except BaseException:
        shutil.rmtree(path.parent, ignore_errors=True)
        raise
    return path
