"""The catalogues that lie beside a snapshot, under the names that their finders give them."""

import re
from pathlib import Path

from haloviewer.base.errors import InputError, NothingToLoad
from haloviewer.model.particles import Particles
from haloviewer.readers.halo_catalogues.reading import check_same_snapshot, code_of
from haloviewer.readers.loading.loading import read_header

# {n} is the snapshot's number. Of a catalogue in parts, these match the first.
_FILES = {
    "SUBFIND": r"(fof_subhalo_tab|groups|eagle_subfind_tab|fof_tab)_{n}(_z\w+)?(\.0)?\.hdf5",
    "AHF": r"{name}(\.hdf5)?(\.0000)?(\.z\d+\.\d+)?\.AHF_halos",
    "Rockstar": r"out_{n}\.list|halos_{n}\.0\.ascii",
    "SOAP": r"halo_properties_{n}\.hdf5",
    "VELOCIraptor": r"(.*\D)?{n}(\.\w+)?\.properties(\.0)?",
    "HBT+": r"(Ordered)?SubSnap_{n}(\.0)?\.hdf5",
    "SWIFT": r"fof_output_{n}(\.0)?\.hdf5",
}
_FOLDERS = r"(groups_)?{n}(_z\w+)?|halos|haloes|rockstar\w*|ahf|soap[\w-]*"


def catalogues_beside(particles: Particles, empty_as: str = "") -> dict[str, Path]:
    """By the program that wrote it, each catalogue that is of this snapshot's time and box.

    A catalogue without haloes is listed only if it is named like those of the program `empty_as`.
    """
    meta = particles.meta
    if meta.source is None or not meta.types:
        return {}
    folder, found = Path(meta.source.path).parent, dict[str, Path]()
    words = {"n": f"0*{meta.snapshot_number}", "name": re.escape(meta.name)}
    entries = _entries(folder)
    if folder.name.startswith("snap"):
        entries += _entries(folder.parent)
    for entry in list(entries):
        if re.fullmatch(_FOLDERS.format(**words), entry.name, re.IGNORECASE):
            entries += _entries(entry)
    for code, form in _FILES.items():
        pattern = re.compile(form.format(**words))
        for entry in (each for each in entries if pattern.fullmatch(each.name)):
            try:
                header = read_header(entry)
                check_same_snapshot(header, particles)
                found.setdefault(code_of(header), entry)
            except InputError as error:
                if code == empty_as and isinstance(error, NothingToLoad):
                    found.setdefault(code, entry)
    return found


def _entries(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError:
        return []
