"""How right each finder is with nothing set, beside HDBSCAN, the astrolink package and Rockstar.

    python -m benchmarks.scores [--seed N] [COLUMN ...] [PART ...]

Name columns, parts or both to run only those: `astrolink nested`. The real files are those in
../shared/data. HDBSCAN takes most of the time. See `benchmarks.rockstar` for how to get Rockstar.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import h5py
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

import haloviewer as hv
from benchmarks import one_halo_scores, rockstar
from benchmarks.gaia_members import mixture_members
from benchmarks.mocks import noise
from haloviewer.model.features import feature_space

DATA = Path(__file__).resolve().parents[2] / "shared/data"
GAIA_FIELDS = {
    "NGC 188": ("fits/gaia_ngc188_field.fits", (-2.3, -1.0), 0.5),
    "the open cluster": ("csv/gaia_dr3_open_cluster_field.csv", (-2.8, -1.1), 0.3),
}
NOISE = {
    "uniform": noise.uniform,
    "uniform, 1% at 64 times the mass": noise.few_heavy,
    "uniform, Salpeter masses": noise.salpeter,
    "one smooth NFW halo": noise.smooth_halo,
}
_SEEDS, _NOISE_POINTS = 20, 10_000
FOUND = 0.3  # Jaccard index

Sets = list[np.ndarray]  # the rows of each cluster
Find = Callable[..., Sets]


def ours(method: str, particles, features="auto", **values) -> Sets:
    clusters = hv.find(particles, method, features, **values).cut()
    return [clusters.members(i) for i in range(len(clusters))]


def peer_input(particles, features):
    """Peers get the features that we choose, at unit variance unless they are positions."""
    features = hv.find(particles, features=features).features
    space = feature_space(particles, features)
    points = space.points.astype(float)
    return space, points if space.positions_only else points / points.std(axis=0)


def hdbscan(particles, features="auto") -> Sets:
    from sklearn.cluster import HDBSCAN

    space, points = peer_input(particles, features)
    labels = HDBSCAN(min_cluster_size=20, copy=True).fit_predict(points)
    sets = [space.input_rows(np.flatnonzero(labels == i)) for i in range(labels.max() + 1)]
    return sorted(sets, key=len, reverse=True)


def package(particles, features="auto") -> Sets:
    from astrolink import AstroLink

    space, points = peer_input(particles, features)
    finder = AstroLink(points, weights=space.weights, adaptive=0, verbose=0)
    finder.run()
    sets = [space.input_rows(finder.ordering[a:b].astype(int)) for a, b in finder.clusters[1:]]
    return sorted(sets, key=len, reverse=True)


FINDERS: dict[str, Find] = {
    "astrolink": partial(ours, "astrolink"),
    "wasserstein": partial(ours, "astrolink", fit="wasserstein"),
    **{method: partial(ours, method) for method in ("clustar", "optics", "hop", "fof")},
    "HDBSCAN": hdbscan,
    "package": package,
}


def best_matches(truth: Sets, found: Sets, count: int) -> tuple[np.ndarray, np.ndarray]:
    """For each true set, the found one with the highest Jaccard index, or -1; and that index."""

    def incidence(sets: Sets) -> sparse.csr_array:
        rows, edges = np.concatenate([np.zeros(0, int), *sets]), np.cumsum([0, *map(len, sets)])
        return sparse.csr_array((np.ones(len(rows), int), rows, edges), (len(sets), count))

    a, b = incidence(truth), incidence(found)
    both, match, best = (a @ b.T).tocoo(), np.full(len(truth), -1), np.zeros(len(truth))
    jaccard = both.data / (a.sum(1)[both.row] + b.sum(1)[both.col] - both.data)
    np.maximum.at(best, both.row, jaccard)
    highest = jaccard == best[both.row]
    match[both.row[highest]] = both.col[highest]
    return match, best


def best_jaccards(truth: Sets, found: Sets, count: int) -> np.ndarray:
    return best_matches(truth, found, count)[1]


def sets_of(labels: np.ndarray, fewest: int = 1) -> Sets:
    """A negative label is none."""
    values, counts = np.unique(labels[labels >= 0], return_counts=True)
    return [np.flatnonzero(labels == value) for value in values[counts >= fewest]]


def friends_of_friends(position: np.ndarray, box: float, fewest: int) -> Sets:
    """By scipy, at b = 0.2."""
    tree = KDTree(position.astype(float) % box, boxsize=box)
    pairs = tree.query_pairs(0.2 * box / len(position) ** (1 / 3), output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (len(position),) * 2)
    return sets_of(sparse.csgraph.connected_components(links)[1], fewest)


def satellites(path: Path, fewest: int) -> Sets:
    with h5py.File(path) as file:
        subs = file["Subhalo"]
        first, size = subs["SubhaloOffsetType"][:, 1], subs["SubhaloLen"][:]
        kept = (subs["SubhaloRankInGr"][:] > 0) & (size >= fewest)
    return [np.arange(a, a + n) for a, n in zip(first[kept], size[kept], strict=True)]


def labelled_sets(folder: Path) -> Iterator[tuple[np.ndarray, Sets]]:
    for path in sorted(folder.glob("*.labels0.gz")):
        points = np.loadtxt(path.with_name(path.name.replace("labels0", "data")))
        yield points, sets_of(np.loadtxt(path, int) - 1)


def share_found(truth: Sets, found: Sets, count: int) -> str:
    return f"{np.mean(best_jaccards(truth, found, count) >= FOUND):.0%}"


def boxes(find: Find) -> Iterator[tuple[str, str]]:
    for name, file, fewest in (
        ("Gadget-4 box, z = 0", "nbody/snapshot_005.hdf5", 50),
        ("Gadget-4 box, z = 1", "nbody/snapshot_000.hdf5", 50),
        ("DisPerSE box", "gadget_binary/disperse_dm_32_z0.gad", 50),
        ("LensTools box, z = 3", "gadget_binary/lenstools_dm_32_z3", 50),
        ("box with gas and stars", "gadget_binary/format2_gas_dm_stars_multifile.0", 20),
    ):
        particles = hv.load(DATA / file)
        dark = particles.rows_of_type("dm")
        haloes = friends_of_friends(particles.position[dark], particles.box_size, fewest)
        found = [
            rows[(rows >= dark.start) & (rows < dark.stop)] - dark.start for rows in find(particles)
        ]
        title = f"{name}: {len(haloes)} FOF haloes of {fewest} or more"
        yield title, share_found(haloes, found, len(particles))
        if name.endswith("z = 0"):
            truth = satellites(DATA / "nbody/fof_subhalo_tab_005.hdf5", 50)
            title = f"its {len(truth)} SUBFIND satellites of 50 or more"
            yield title, share_found(truth, found, len(particles))


def labelled(find: Find) -> Iterator[tuple[str, str]]:
    means = [
        best_jaccards(truth, find(hv.from_arrays(points)), len(points)).mean()
        for points, truth in labelled_sets(DATA / "benchmarks")
    ]
    yield f"{len(means)} labelled sets: mean best Jaccard", f"{np.mean(means):.2f}"
    for name, (file, motion, parallax) in GAIA_FIELDS.items():
        stars = hv.load(DATA / file)
        members = mixture_members(stars, motion, parallax)
        (first,) = best_jaccards([members], find(stars)[:1], len(stars))
        yield f"Gaia field of {name}: Jaccard of the first cluster", f"{first:.2f}"


def mocks(find: Find) -> Iterator[tuple[str, str]]:
    seeds = [partial(np.random.default_rng, seed) for seed in range(_SEEDS)]
    for name, make in NOISE.items():
        false = sum(bool(find(make(seed(), _NOISE_POINTS))) for seed in seeds)
        yield f"{name}: seeds of {_SEEDS} with any cluster", str(false)
    clumps = (noise.broad_clump(seed()) for seed in seeds)
    jaccards = [best_jaccards([np.arange(1500)], find(each), len(each))[0] for each in clumps]
    yield f"a broad clump: seeds of {_SEEDS} found", str(sum(j >= 0.25 for j in jaccards))


PARTS = {"boxes": boxes, "labelled": labelled, "mocks": mocks}


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def print_heading(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|", flush=True)


def whole_data_table(parts: list[str], columns: list[str]) -> None:
    if not DATA.is_dir() and set(parts) - {"mocks"}:
        print(f"{DATA} is absent, so its files are not scored.", file=sys.stderr)
        parts = [part for part in parts if part == "mocks"]
    print_heading("Data", *columns)
    for part in parts:
        for cells in zip(*(PARTS[part](FINDERS[name]) for name in columns), strict=True):
            print_row(cells[0][0], *(cell for _, cell in cells))


def one_halo_table(parts: list[str], columns: list[str], seed: int) -> None:
    if not one_halo_scores.SCRIPT.is_file():
        print(f"{one_halo_scores.SCRIPT} is absent, so its parts are not run.", file=sys.stderr)
        return
    if "Rockstar" in columns and not rockstar.program():
        print(rockstar.ABSENT, file=sys.stderr)
        columns = [name for name in columns if name != "Rockstar"]
    if columns:
        print_heading("Inside one halo", "Target", *columns)
        for part in parts:
            for cells in one_halo_scores.rows(part, columns, seed):
                print_row(*cells)


def main() -> None:
    all_columns = list(dict.fromkeys([*FINDERS, *one_halo_scores.SEARCHES]))
    all_parts = [*PARTS, *one_halo_scores.PARTS]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    known = f"columns: {', '.join(all_columns)}; parts: {', '.join(all_parts)}"
    parser.add_argument("names", nargs="*", metavar="NAME", help=known)
    parser.add_argument("--seed", type=int, default=0, help="of the mocks inside one halo")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in all_columns + all_parts]:
        parser.error(f"there is no {unknown[0]}; {known}")
    columns = [name for name in given.names if name in all_columns] or all_columns
    parts = [name for name in given.names if name in all_parts] or all_parts

    printed = False
    for table, own_parts, own_columns in (
        (whole_data_table, PARTS, FINDERS),
        (partial(one_halo_table, seed=given.seed), one_halo_scores.PARTS, one_halo_scores.SEARCHES),
    ):
        chosen = [p for p in parts if p in own_parts], [c for c in columns if c in own_columns]
        if all(chosen):
            table(*chosen)
            printed = True
    if not printed:
        parser.error(f"{', '.join(parts)} cannot be scored for {', '.join(columns)}")


if __name__ == "__main__":
    main()
