"""The limits that a container or a batch job sets through Linux's control groups, v1 or v2."""

import functools
import math
import re
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_left(resident: int) -> float:
    """Bytes until the nearest limit, or inf. `resident` is what this process holds."""
    left = math.inf
    for group in _groups("memory"):
        pairs = re.findall(r"(\w+) (\d+)", _read(group / "memory.stat"))
        stat = {name: int(value) for name, value in pairs}
        limits = [stat.get("hierarchical_memory_limit", math.inf)]  # of groups out of sight
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += [int(word) for word in _read(group / name).split() if word.isdecimal()]
        # The job's other processes count too, but not the file cache, which gives way.
        held = ("total_rss", "total_shmem") if "total_rss" in stat else ("anon", "shmem")
        left = min(left, min(limits) - (sum(stat.get(name, 0) for name in held) or resident))
    return left


@functools.cache
def cpu_quota() -> float:
    """How many cores' worth of time is allowed, or inf."""
    cores = math.inf
    for group in _groups("cpu"):
        files = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
        words = " ".join(_read(group / name) for name in files).split()
        if len(words) == 2 and words[0].isdecimal():  # "max" and -1 mean no quota
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores


def _groups(controller: str) -> list[Path]:
    """The folders of this process's group and of those above it, whose limits also hold."""
    own = {}
    for line in _read(_PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    folders = []
    for line in _read(_PROCESS / "mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if kind in own and (kind == "cgroup2" or controller in options):
            # A container mounts only its own part of the tree.
            root, top = map(_unescaped, mount.split()[3:5])
            if own[kind].is_relative_to(root) and ".." not in own[kind].parts:
                below = own[kind].relative_to(root)
                folders += [Path(top, part) for part in (below, *below.parents)]
    return folders


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""
