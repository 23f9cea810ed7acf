"""Our catalogues of a Gadget-4 run against its FOF, SUBFIND and trees, and the Fortran ASOHF.

    python -m benchmarks.subfind [FOLDER]

The folder, by default ../shared/data/nbody, has the run's dark matter snapshots, catalogues and
links as Gadget-4 wrote them, and `asohf_fortran.csv` for the last snapshot.
"""

import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from functools import cache
from itertools import pairwise
from pathlib import Path

import h5py
import numpy as np
from scipy.spatial import KDTree

import haloviewer as hv
from benchmarks.scores import DATA, FOUND, Sets, best_jaccards, best_matches
from haloviewer.base.periodic import nearest_image
from haloviewer.finders import METHODS

_RESOLVED, _WELL_RESOLVED, _LINKED = 50, 200, 100  # particles
_MASSES = {"m_200c": "Crit200", "m_200m": "Mean200", "m_bn98": "TopHat200"}

# What is scored, and a ratio or a yes or no for each halo.
Rows = Iterator[tuple[str, np.ndarray]]


class Snapshot:
    """Gadget stores particles in the order of their groups, so offsets give the members."""

    def __init__(self, path: Path) -> None:
        self.path, self.particles = path, hv.load(path)
        with self.beside("fof_subhalo_tab") as file:
            self.table = {k: v[:] for kind in ("Group", "Subhalo") for k, v in file[kind].items()}
        self.groups, self.subhaloes = self._sets("Group"), self._sets("Subhalo")
        self.is_satellite = self.table["SubhaloRankInGr"] > 0
        self.run = cache(lambda *how: hv.find(self.particles, *how))

    def beside(self, name: str) -> h5py.File:
        return h5py.File(self.path.with_name(self.path.name.replace("snapshot", name)))

    def _sets(self, kind: str) -> Sets:
        first, size = self.table[f"{kind}OffsetType"][:, 1], self.table[f"{kind}Len"]
        return [np.arange(a, a + n) for a, n in zip(first, size, strict=True)]

    def matched(self, sets: Sets, others: Sets) -> np.ndarray:
        """For each resolved set, whether it is among the others."""
        resolved = [rows for rows in sets if len(rows) >= _RESOLVED]
        return best_jaccards(resolved, others, len(self.particles)) >= FOUND


def members(clusters: hv.Clusters) -> Sets:
    return [clusters.members(i) for i in range(len(clusters))]


def vectors(table: dict[str, np.ndarray] | np.ndarray, prefix: str = "") -> np.ndarray:
    return np.column_stack([table[prefix + axis] for axis in "xyz"])


def hosts(snapshot: Snapshot) -> Rows:
    particles, theirs = snapshot.particles, snapshot.table
    for method in ("fof", "asohf"):
        clusters = snapshot.run(method).cut()
        top, large = np.flatnonzero(clusters.parent < 0), theirs["GroupLen"] >= _WELL_RESOLVED
        found = [clusters.members(i) for i in top]
        match, jaccard = best_matches(snapshot.groups, found, len(particles))
        groups = np.flatnonzero(large & (jaccard >= FOUND))
        ours = {name: v[top[match[groups]]] for name, v in hv.properties(clusters).items()}
        for name, column in _MASSES.items():
            mass = theirs[f"Group_M_{column}"][groups] * particles.physical_factor("mass")
            yield f"`{method}`: `{name}` over SUBFIND's", ours[name] / mass
        away = nearest_image(vectors(ours, "peak_") - theirs["GroupPos"][groups], particles.period)
        far = np.linalg.norm(away, axis=1) > theirs["Group_R_Crit200"][groups] / 2
        yield f"`{method}`: centres over R200c/2 from SUBFIND's", far
        if method == "fof":
            alone = theirs["GroupNsubs"][groups] == 1
            mass = theirs["SubhaloMass"][theirs["GroupFirstSub"][groups]]
            ratio = ours["bound_mass"] / (mass * particles.physical_factor("mass"))
            yield "`fof`: `bound_mass` over SUBFIND's, hosts without satellites", ratio[alone]


def finders(snapshot: Snapshot) -> Rows:
    satellites = [snapshot.subhaloes[i] for i in np.flatnonzero(snapshot.is_satellite)]
    found = members(snapshot.run("astrolink", ("position", "velocity")).cut())
    title = "`astrolink` in position and velocity"
    yield f"{title}: hosts found", snapshot.matched(snapshot.groups, found)
    yield f"{title}: satellites found", snapshot.matched(satellites, found)
    found = members(snapshot.run("asohf").cut())
    yield "`asohf`: satellites found", snapshot.matched(satellites, found)
    real = snapshot.groups + snapshot.subhaloes
    for method in METHODS:
        for bound_only in (False, True):
            found = members(snapshot.run(method).cut(bound_only=bound_only))
            title = (
                ": the same with `bound_only`" if bound_only else ": clusters that match nothing"
            )
            yield f"`{method}`{title}", ~snapshot.matched(found, real)


def links(snapshots: list[Snapshot]) -> Rows:
    """Gadget's links from satellites. One counts if `series` joins the matches of its two ends."""
    with tempfile.TemporaryDirectory() as folder:
        out, given = f"{folder}/trees.sqlite", snapshots[0].path.parent
        command = ["haloviewer", "series", given, "--method", "asohf", "--out", out]
        subprocess.run([sys.executable, "-m", *command], check=True, capture_output=True)
        with closing(sqlite3.connect(out)) as file:
            query = "select id, snapshot, id_in_snapshot, descendant from clusters order by id"
            ids, epoch, cluster, descendant = np.array(file.execute(query).fetchall()).T
            listed = file.execute("select cluster_id, row from members").fetchall()
    owner, row = np.array(listed, int).reshape(-1, 2).T

    def matches(number: int, usable: np.ndarray) -> np.ndarray:
        snapshot, own = snapshots[number], ids[usable & (epoch == number)]
        clusters = snapshot.run("asohf").cut()
        # Only followed haloes have their members in the catalogue.
        found = [row[owner == i] if cluster[i] < 0 else clusters.members(cluster[i]) for i in own]
        match, jaccard = best_matches(snapshot.subhaloes, found, len(snapshot.particles))
        return np.where(jaccard >= FOUND, own[match], -1)

    for title, usable in (("", ids >= 0), (", between found haloes alone", cluster >= 0)):
        ours, same = [matches(number, usable) for number in range(len(snapshots))], []
        for snapshot, (earlier, later) in zip(snapshots, pairwise(ours), strict=False):
            with snapshot.beside("subhalo_desc") as file:
                into = file["Subhalo/DescSubhaloNr"][:]
            large = snapshot.table["SubhaloLen"] >= _LINKED
            scored = snapshot.is_satellite & large & (into >= 0)
            start, end = earlier[scored], later[into[scored]]
            same.append((start >= 0) & (end >= 0) & (descendant[start] == end))
        title = f"`series` with `asohf`: Gadget's links from satellites{title}"
        yield title, np.concatenate(same)


def fortran(snapshot: Snapshot) -> Rows:
    """Its catalogue has no members: a match lies within half a radius and a factor 3 in mass."""
    side, least = snapshot.particles.box_size, (_RESOLVED - 0.5) * snapshot.particles.mass[0]
    theirs = np.genfromtxt(snapshot.path.with_name("asohf_fortran.csv"), delimiter=",", names=True)
    ours = snapshot.run("asohf").cut().table()

    def spheres(table, rows: np.ndarray, mass: str, radius: str) -> np.ndarray:
        return np.column_stack([vectors(table) % side, table[mass], table[radius]])[rows]

    def partners(some: np.ndarray, others: np.ndarray) -> np.ndarray:
        """The partner's mass over each resolved sphere's own; NaN without a partner."""
        some = some[some[:, 3] >= least]
        away, near = KDTree(others[:, :3], boxsize=side).query(some[:, :3], k=4)
        ratio = others[near, 3] / some[:, 3:4]
        good = (away < some[:, 4:] / 2) & (abs(np.log(ratio)) < np.log(3))
        return np.where(good, ratio, np.nan)[np.arange(len(some)), good.argmax(axis=1)]

    our_hosts = spheres(ours, ours["parent"] < 0, "m_vir", "r_vir")
    our_subs = spheres(ours, ours["parent"] >= 0, "m_jacobi", "r_jacobi")
    their_hosts = spheres(theirs, theirs["parent"] <= 0, "m_vir", "r_vir")
    their_subs = spheres(theirs, theirs["parent"] > 0, "m_sub", "r_sub")
    all_ours = np.vstack([our_hosts, our_subs])
    ratio = partners(their_hosts, all_ours)
    yield "The Fortran ASOHF's hosts that `asohf` finds", ~np.isnan(ratio)
    yield "`asohf`: `m_vir` over the Fortran's", ratio[~np.isnan(ratio)]
    yield (
        "The Fortran's subhaloes that `asohf` finds",
        ~np.isnan(partners(their_subs, all_ours)),
    )
    judge = KDTree(
        snapshot.table["SubhaloPos"][snapshot.is_satellite].astype(float) % side, boxsize=side
    )
    for whose, subs in (("`asohf`'s", our_subs), ("The Fortran's", their_subs)):
        subs = subs[subs[:, 3] >= least]
        away = judge.query(subs[:, :3])[0]
        yield (
            f"{whose} subhaloes that hold the centre of a SUBFIND satellite",
            away < subs[:, 4],
        )


def cell(values: np.ndarray) -> str:
    if values.dtype == bool:
        return f"{values.mean():.1%} ({values.sum():,} of {len(values):,})"
    low, median, high = np.percentile(values, [16, 50, 84])
    return f"{median:.3f} ({low:.3f} to {high:.3f})"


def main(folder: Path) -> None:
    snapshots = [Snapshot(path) for path in sorted(folder.glob("snapshot_*.hdf5"))]
    if not snapshots:
        sys.exit(f"There is no snapshot_*.hdf5 in {folder}.")
    print("| What | Last snapshot | All snapshots |\n|---|---|---|", flush=True)
    for part in (hosts, finders):
        for rows in zip(*map(part, snapshots), strict=True):
            (what, last), every = rows[-1], np.concatenate([row[1] for row in rows])
            print(f"| {what} | {cell(last)} | {cell(every)} |", flush=True)
    for what, values in links(snapshots):
        print(f"| {what} | | {cell(values)} |", flush=True)
    for what, values in fortran(snapshots[-1]):
        print(f"| {what} | {cell(values)} | |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DATA / "nbody")
