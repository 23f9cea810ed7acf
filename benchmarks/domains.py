"""A 256^3 box in one process, and in domains on workers whose memory is capped."""

import hashlib
import multiprocessing
import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import psutil

from benchmarks.harness import report
from haloviewer.base.progress import Progress
from haloviewer.batch.domains import find_in_domains
from haloviewer.batch.workers import DaskConfig, local_cluster
from haloviewer.export.catalogue import Catalogue, catalogue_of
from haloviewer.export.gadget_file import write_gadget_file
from haloviewer.finders import run_finder
from haloviewer.mocks.cosmological_box import cosmological_box
from haloviewer.readers import load

SIDE = 256
DOMAINS = (3, 3, 3), (5, 5, 5)
WORKERS = 2
CAP = 800e6


def write_box(side: int, path: Path) -> None:
    """Uncompressed, as simulations write their snapshots."""
    packed = path.with_suffix(".packed")
    write_gadget_file(cosmological_box(side), packed)
    with h5py.File(packed) as source, h5py.File(path, "w") as plain:
        for name, group in source.items():
            plain.create_group(name).attrs.update(group.attrs)
            for dataset in group.values():
                plain.create_dataset(dataset.name, data=dataset[:]).attrs.update(dataset.attrs)
    packed.unlink()


def digest(catalogue: Catalogue) -> str:
    """The same for the same groups of particles, however they are numbered."""
    rows, cluster = catalogue.members["row"], catalogue.members["cluster_id"]
    lowest = rows[np.searchsorted(cluster, cluster)]
    return hashlib.sha256(np.sort(lowest << 32 | rows).data).hexdigest()


def in_one_process(path: Path, method: str) -> str:
    return digest(catalogue_of(run_finder(load(path), method).cut()))


def in_a_fresh_process(work: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def watched(work: Callable[[], Any]) -> tuple[Any, float, float, int]:
    """The result, the time, the CPU time, and the most memory that any one child process held."""
    peak, done = 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.05):
            try:
                peak = max([peak, *(c.memory_info().rss for c in psutil.Process().children())])
            except psutil.NoSuchProcess:
                continue

    threading.Thread(target=watch, daemon=True).start()
    started, used = time.perf_counter(), usage()[0]
    try:
        return work(), time.perf_counter() - started, usage()[0] - used, peak
    finally:
        done.set()


def usage() -> np.ndarray:
    """CPU seconds, bytes read and bytes written, of this process and its children.

    The bytes are those of system calls, so the page cache hides none. Only Linux counts them.
    """
    total = np.array([sum(os.times()[2:4]), 0, 0])
    for process in (psutil.Process(), *psutil.Process().children()):
        io = process.io_counters() if psutil.LINUX else None
        total += sum(process.cpu_times()[:2]), *((io.read_chars, io.write_chars) if io else (0, 0))
    return total


def in_domains(
    path: Path, method: str, counts: Sequence[int], dask_config: DaskConfig
) -> tuple[Catalogue, dict[str, np.ndarray]]:
    """Also gives the `usage` of each stage, under the first word of its name."""
    stages: dict[str, np.ndarray] = {}
    now, before = "Sorting", usage()  # with the look at the header

    def on_progress(stage: str, share: float | None = None) -> None:
        nonlocal now, before
        if (word := stage.split()[0]) not in (now, "Connecting"):
            after = usage()
            stages[now], now, before = stages.get(now, 0) + after - before, word, after

    options = {"folder": path.parent, "dask_config": dask_config, "progress": Progress(on_progress)}
    merged = find_in_domains(path, method, {}, {}, counts, **options)
    on_progress("Done")
    return merged, stages


def report_stages(what: str, stages: dict[str, np.ndarray], size: int) -> None:
    """Sorting reads the snapshot and writes the scratch files; the searches read those."""
    for stage, (cpu, read, written) in stages.items():
        detail = f"{written / size:.2f} x written, {cpu:.1f} s of CPU"
        report(f"{what}: read in {stage.lower()}", read / size, "x the file", detail=detail)
    report(f"{what}: read in all", sum(stages.values())[1] / size, "x the file", at_most=3)


def report_domains(what: str, path: Path, small: Path, method: str, single: str) -> None:
    """`single` is the digest that one process gives."""
    capped = DaskConfig(workers=WORKERS, worker_memory=f"{CAP / 1e6:.0f}MB")
    with local_cluster(capped, WORKERS) as cluster:
        dask_config = DaskConfig(cluster.scheduler_address)
        in_domains(small, method, (2, 2, 2), dask_config)  # the workers read their modules
        for counts in DOMAINS:
            (merged, stages), seconds, cpu, peak = watched(
                partial(in_domains, path, method, counts, dask_config)
            )
            split = f"{what}, {'x'.join(map(str, counts))} domains, {WORKERS} workers"
            said = merged.provenance
            found = f"{said['particles_searched']:,} particles, {len(merged):,} haloes."
            report(f"{split}: time", seconds, "s", detail=" ".join([found, *said["notices"]]))
            report(f"{split}: CPU time", cpu, "s")
            report(f"{split}: a worker's memory", peak / 1e6, "MB", at_most=CAP / 1e6)
            report(f"{split}: the same members", digest(merged) == single, "", at_least=1)
            report_stages(split, stages, path.stat().st_size)


def main(method: str = "fof") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        small, path = Path(scratch, "small.hdf5"), Path(scratch, "box.hdf5")
        write_box(32, small)
        in_one_process(small, method)  # compiles the kernels
        in_a_fresh_process(write_box, SIDE, path)
        single, seconds, cpu, peak = watched(
            partial(in_a_fresh_process, in_one_process, path, method)
        )
        what, size = f"{method}, {SIDE}³ box", path.stat().st_size
        report(f"{what}, one process: time", seconds, "s", detail=f"a file of {size / 1e6:.0f} MB")
        report(f"{what}, one process: CPU time", cpu, "s")
        report(f"{what}, one process: memory", peak / 1e6, "MB")
        report_domains(what, path, small, method, single)


if __name__ == "__main__":
    main(*sys.argv[1:2])
