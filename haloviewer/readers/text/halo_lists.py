"""The text lists of AHF, Rockstar and Consistent Trees: their parts, units, box and cosmology."""

import re
from dataclasses import replace
from pathlib import Path

from haloviewer.base.errors import DataWarning
from haloviewer.readers.files.contents import Contents
from haloviewer.readers.files.options import Options
from haloviewer.readers.files.parts import numbered_siblings

_NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d+)?)"
_PARTS = (r"\.(\d{4})\.z\d+\.\d+\.AHF_halos", r"^halos_\w+\.(\d+)\.ascii")
_DEFINITION = r"(?:vir|halo|\d{2,4}[bcm]?)"  # Rockstar puts it in the names of masses and radii


def parts_of(path: Path) -> list[Path]:
    """Run on several tasks, these codes write a file for each."""
    return max((numbered_siblings(path, pattern) for pattern in _PARTS), key=len)


def read_halo_list(contents: Contents, comments: list[str], options: Options) -> None:
    block = contents.blocks[0]
    lower = {name.lower(): name for name in block.fields}
    masses = [name for name in lower if re.fullmatch(f"m{_DEFINITION}", name)]
    radii = " ".join(name for name in lower if re.fullmatch(f"r{_DEFINITION}", name))
    remarks = "\n".join(comments)

    def stated(pattern: str) -> float | None:
        match = re.search(pattern + r"\s*" + _NUMBER, remarks, re.MULTILINE)
        return float(match[1]) if match else None

    weighed = "mvir" in lower if options.release == 1 else bool(masses)
    is_ahf = {"xc", "yc", "zc", "npart", "rvir"} <= set(lower) or {"xc", "hosthalo"} <= set(lower)
    if is_ahf and "hosthaloid" not in lower:  # which is VELOCIraptor's
        contents.format = "AHF halo list"
        units = {f"xc yc zc rmax r2 {radii}": "ckpc/h", "vxc vyc vzc vmax": "km/s"}
        if "nvpart" in lower:  # before version 1.0
            units["xc yc zc"] = "cMpc/h"
        if named := re.search(r"\.z(\d+\.\d+)\.", contents.files[0].name):
            contents.background["redshift"] = float(named[1])
    elif {"x", "vmax", "vrms"} <= set(lower) and weighed and "Mpc" in remarks:
        contents.format = "Rockstar halo list"
        units = {"x y z": "cMpc/h", f"rs {radii}": "ckpc/h", "vx vy vz vmax vrms": "km/s"}
        contents.box_size = stated(r"[Bb]ox size\s*[:=]")
        contents.time = scale_factor = stated(r"^a =")
        background = {
            "h": stated(r"\bh0? ="),
            "omega_m": stated(r"\b(?:Om|Omega_M) ="),
            "omega_lambda": stated(r"\b(?:Ol|Omega_L) ="),
        }
        contents.background = {name: value for name, value in background.items() if value}
        if scale_factor:
            contents.background["redshift"] = 1 / scale_factor - 1
        elif "scale" in lower:
            scale_factor = next(block.chunks(1, 1)).get(lower["scale"])[0]
            contents.background["redshift"] = float(1 / scale_factor - 1)
        _mention_other_trees(contents)
    else:
        return
    # The first mass is that of the run's own definition.
    contents.roles = {"mass": [lower[name] for name in masses[:1]]}
    fields = dict(block.fields)
    for group, unit in {**units, " ".join(masses): "Msun/h"}.items():
        for name in (lower[each] for each in group.split() if each in lower):
            fields[name] = replace(fields[name], unit=unit)
    contents.blocks = [replace(block, fields=fields)]


def _mention_other_trees(contents: Contents) -> None:
    path = contents.files[0]
    is_tree = re.match(r"tree_\d+_\d+_\d+\.dat", path.name)
    if is_tree and (others := len(list(path.parent.glob("tree_*_*_*.dat*"))) - 1):
        contents.notices.append(
            DataWarning(
                f"{path.name} holds one part of the box, and the {others:,} tree files beside it "
                "the rest. An hlist file has the whole box at one epoch."
            )
        )
