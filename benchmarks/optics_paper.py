"""The nine clusters of Oliver et al. (2021), for docs/methods/published-finders.md."""

import numpy as np

from haloviewer.finders import run_finder
from haloviewer.mocks.nine_clusters import nine_clusters
from haloviewer.model.run import Clusters

TRUE_CLUSTERS = (*"ABCDEFGHI", "ABC", "EF", "GH", "GHI")


def best_jaccard(clusters: Clusters, label: np.ndarray, names: str) -> float:
    """Equation 7, for the union of the true clusters with these letters."""
    true = np.isin(label, [ord(name) - ord("A") for name in names])
    running = np.cumsum(np.bincount(clusters.labels[true] + 1, minlength=len(clusters) + 1))
    shared = running[clusters.last_sub + 1] - running[:-1]
    return float((shared / (clusters.n + true.sum() - shared)).max(initial=0.0))


def print_table_1(method: str, samples: int = 20) -> None:
    print(f"\n| noise | {' | '.join(TRUE_CLUSTERS)} |\n{'|---' * (len(TRUE_CLUSTERS) + 1)}|")
    for background in (0.0, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9):
        scores = []
        for seed in range(samples):
            particles = nine_clusters(background=background, seed=seed)
            clusters = run_finder(particles, method).cut()
            scores.append([best_jaccard(clusters, particles["label"], t) for t in TRUE_CLUSTERS])
        print(f"| {background:.0%} | {' | '.join(f'{x:.2f}' for x in np.mean(scores, axis=0))} |")


def main() -> None:
    print_table_1("optics")


if __name__ == "__main__":
    main()
