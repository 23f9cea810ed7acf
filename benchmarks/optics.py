"""Halo-OPTICS beside scikit-learn's OPTICS, quitefastmst's spanning tree and our AstroLink."""

import numpy as np

from benchmarks.finder_timing import clustered_box, report_growth_and_steps, whole_run
from benchmarks.harness import best_time, report, report_speed_up
from benchmarks.mocks.halo_profiles import NFW
from benchmarks.points import clustered_points
from haloviewer.finders import run_finder
from haloviewer.model.arrays import from_arrays


def against_spanning_tree() -> None:
    """The peer finds only the tree of mutual reachability, and knows no periodic box."""
    from quitefastmst import mst_euclid

    points = clustered_points(500_000)
    theirs = best_time(lambda: mst_euclid(points, M=19))
    for name, box_size in (("500k", None), ("500k in a box", 1.0)):
        ours = whole_run(from_arrays(points, box_size=box_size), "optics")
        report_speed_up(f"Halo-OPTICS, {name}, against quitefastmst", ours, theirs, 1)


def main() -> None:
    from sklearn.cluster import OPTICS

    against_spanning_tree()
    points = clustered_points(20_000)
    ours = whole_run(from_arrays(points), "optics")
    theirs = best_time(lambda: OPTICS(min_samples=20).fit(points), 1)
    detail = f"{ours:.3f} s against {theirs:.1f} s"
    report(
        "Halo-OPTICS, 20k, against scikit-learn", theirs / ours, "x", at_least=100, detail=detail
    )

    halo = from_arrays(NFW(1.0, 10.0, 10.0).positions(np.random.default_rng(0), 1_000_000))
    ours, astrolink = whole_run(halo, "optics", 2), whole_run(halo, "astrolink", 2)
    detail = f"{ours:.2f} s against {astrolink:.2f} s"
    report(
        "Halo-OPTICS, a cusp of 1M, over AstroLink",
        ours / astrolink,
        "x",
        at_most=10,
        detail=detail,
    )

    run = run_finder(clustered_box(1_000_000), "optics")
    report("Halo-OPTICS, first outlier rejection, 1M", best_time(run.cut, 1), "s")
    report("Halo-OPTICS, a finished step of s_outlier, 1M", best_time(run.cut), "s")
    report_growth_and_steps("optics", "rho_threshold", np.geomspace(1.2, 10, 5))


if __name__ == "__main__":
    main()
