import numpy as np
import pytest

from haloviewer.base.progress import Progress
from haloviewer.finders.shared.extraction import Candidates, select
from haloviewer.finders.shared.medians import range_medians


def test_range_medians():
    rng = np.random.default_rng(0)
    values = rng.normal(size=500).round(1)
    start = rng.integers(0, 500, 300)
    stop = rng.integers(start + 1, 501)
    expected = [np.sort(values[a:b])[(b - a) // 2] for a, b in zip(start, stop, strict=True)]
    assert range_medians(values, start, stop, Progress()) == pytest.approx(expected, abs=1e-6)


def random_ranges(start, stop, rng):
    if stop - start < 8:
        return []
    middle = int(start + 1 + (stop - start - 1) * rng.beta(0.4, 0.4))
    parts = [(a, b) for a, b in ((start, middle), (middle, stop)) if 3 < b - a < stop - start]
    return [inner for part in parts for inner in (part, *random_ranges(*part, rng))]


def parents_of(ranges):
    def parent(r):
        around = [p for p in ranges if p != r and p[0] <= r[0] and r[1] <= p[1]]
        return min(around, key=lambda p: p[1] - p[0], default=None)

    return {r: parent(r) for r in ranges}


def steps_4_and_5(ranges, f_reject):
    parent = parents_of(ranges)
    hosts = list(parent.values())
    parent = parents_of([r for r in ranges if parent[r] is None or hosts.count(parent[r]) > 1])
    marked = set()
    for child, host in parent.items():
        if host and child[1] - child[0] >= f_reject * (host[1] - host[0]):
            if child in parent.values():
                marked.add(child)
            elif parent[host]:
                marked.add(host)
    return [r for r in parent if r not in marked]


@pytest.mark.parametrize("whole", [None, 1000])
@pytest.mark.parametrize("seed", range(10))
def test_selection_follows_the_papers_steps(seed, whole):
    rng = np.random.default_rng(seed)
    ranges = random_ranges(0, 1000, rng)
    start, stop = np.array(ranges, np.int32).T.copy()
    contrast = rng.random(len(ranges), np.float32)
    chosen = select(Candidates(start, stop, start, contrast, contrast), 2.0, 0.8, whole)
    dense = [r for r, c in zip(ranges, contrast, strict=True) if 10**c >= 2]
    expected = steps_4_and_5([(0, 1000), *dense], 0.8)[1:] if whole else steps_4_and_5(dense, 0.8)
    assert list(zip(chosen.start, chosen.stop, strict=True)) == expected != []
