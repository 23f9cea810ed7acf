"""How much memory there is, and the refusal when a load needs more."""

import math

from haloviewer.base import cgroups
from haloviewer.base.errors import InputError


def free_memory() -> int:
    """Bytes that this process may still take, within the limits of a container or a batch job."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available, cgroups.memory_left(used.rss)]
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free.append(limit - used.vms)
    return max(int(min(free)), 0)


def in_bytes(size: float) -> str:
    for name, unit in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= unit:
            return f"{size / unit:,.1f} {name}"
    return f"{math.ceil(size / 1e3)} kB"


def require_memory(rows: int, needed: int, free: int) -> None:
    if needed > free:
        raise InputError(
            f"Loading {rows:,} rows needs {in_bytes(needed)} of memory, and {in_bytes(free)} is "
            "free. Load fewer types, a sphere, a region or a random fraction such as "
            f"{0.3 * free / needed:.1g}."
        )
