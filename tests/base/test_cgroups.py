"""Limits are read from made-up /proc and /sys folders, laid out as on each kind of machine."""

import os
import sys
from types import SimpleNamespace

import psutil
import pytest

import haloviewer as hv
from haloviewer.base import cgroups
from haloviewer.readers.files.memory import free_memory
from haloviewer.spatial.threads import thread_count
from tests.clumps import three_clumps, write_csv

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")

GB = 10**9
UNLIMITED = 9223372036854771712
JOB = "slurm/uid_1/job_7"
# Lines of /proc/self/cgroup; mounts as (root, folder, type, options); files; cores; free memory.
MACHINES = {
    "SLURM on v1, limited above the step": (
        [f"5:memory:/{JOB}/step_0", f"3:cpu,cpuacct:/{JOB}/step_0", "2:cpuset:/other", "0::/"],
        [
            ("/", "memory", "cgroup", "rw,memory"),
            ("/", "cpu,cpuacct", "cgroup", "rw,cpu,cpuacct"),
            ("/", "cpuset", "cgroup", "rw,cpuset"),
            ("/", "unified", "cgroup2", "rw"),
        ],
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            f"memory/{JOB}/memory.limit_in_bytes": 8 * GB,
            f"memory/{JOB}/memory.stat": f"rss 0\ntotal_rss {3 * GB}\ntotal_cache {4 * GB}",
            f"memory/{JOB}/step_0/memory.limit_in_bytes": UNLIMITED,
            "memory/slurm/uid_1/job_8/memory.limit_in_bytes": GB,
            f"cpu,cpuacct/{JOB}/cpu.cfs_quota_us": 400000,
            f"cpu,cpuacct/{JOB}/cpu.cfs_period_us": 100000,
            f"cpu,cpuacct/{JOB}/step_0/cpu.cfs_quota_us": -1,
            f"cpu,cpuacct/{JOB}/step_0/cpu.cfs_period_us": 100000,
        },
        4,
        5 * GB,
    ),
    "a container on v1, which sees only its own group": (
        ["5:memory:/pods/a b", "3:cpu:/pods/a b"],
        [
            (r"/pods/a\040b", "memory", "cgroup", "rw,memory"),
            (r"/pods/a\040b", "cpu", "cgroup", "rw,cpu"),
        ],
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/memory.stat": f"hierarchical_memory_limit {4 * GB}\ntotal_rss {GB}",
            "cpu/cpu.cfs_quota_us": 75000,
            "cpu/cpu.cfs_period_us": 50000,
        },
        2,
        3 * GB,
    ),
    "SLURM on v2": (
        [f"0::/{JOB}/task_0"],
        [("/", "", "cgroup2", "rw,nsdelegate")],
        {
            f"{JOB}/memory.max": 9 * GB,
            f"{JOB}/memory.high": 8 * GB,
            f"{JOB}/memory.stat": f"anon {GB}\nfile {5 * GB}\nshmem {GB}",
            f"{JOB}/cpu.max": "300000 100000",
            f"{JOB}/task_0/memory.max": "max",
            f"{JOB}/task_0/cpu.max": "max 100000",
        },
        3,
        6 * GB,
    ),
    "a container on v2, with a fraction of a core": (
        ["0::/"],
        [("/", "", "cgroup2", "rw")],
        {"memory.max": GB, "memory.stat": f"anon {GB - 10**5}", "cpu.max": "20000 100000"},
        1,
        10**5,
    ),
    "no control groups": ([], [], {}, 64, 500 * GB),
}


@pytest.fixture
def on_machine(tmp_path, monkeypatch):
    def lay_out(name):
        groups, mounts, files, cores, free = MACHINES[name]
        (tmp_path / "cgroup").write_text("\n".join(groups))
        lines = [
            f"33 32 0:30 {root} {tmp_path}/sys/{folder} rw shared:9 - {kind} {kind} {options}"
            for root, folder, kind, options in [("/", "", "tmpfs", "rw"), *mounts]
        ]
        (tmp_path / "mountinfo").write_text("\n".join(lines))
        for file, content in files.items():
            (tmp_path / "sys" / file).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "sys" / file).write_text(f"{content}\n")
        return cores, free

    for variable in ("HALOVIEWER_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(cgroups, "cpu_quota", cgroups.cpu_quota.__wrapped__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=500 * GB))
    monkeypatch.delattr(psutil, "RLIMIT_AS")
    return lay_out


@pytest.mark.parametrize("name", MACHINES)
def test_threads_and_memory_keep_within_the_limits(on_machine, name):
    expected = on_machine(name)
    assert (thread_count(), free_memory()) == expected


def test_a_load_that_would_be_killed_is_refused(on_machine, tmp_path):
    path = write_csv(three_clumps(), tmp_path / "clumps.csv")
    on_machine("a container on v2, with a fraction of a core")
    with pytest.raises(hv.InputError, match="100 kB is free"):
        hv.load(path)


def test_slurm_limits_the_threads_unless_the_user_chooses(on_machine, monkeypatch):
    on_machine("no control groups")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "6")
    assert thread_count() == 6
    monkeypatch.setenv("HALOVIEWER_THREADS", "8")
    assert thread_count() == 8
