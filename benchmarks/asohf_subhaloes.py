"""ASOHF on test 2 of its paper. An argument sets the particles a side; the paper has 512."""

import sys

from benchmarks.harness import report
from benchmarks.mocks import asohf_tests as paper
from haloviewer.finders import run_finder


def main(side: int = 384) -> None:
    planted = paper.host_with_subhaloes(side)
    # The paper gives this test no velocities, so it unbinds nothing.
    for unbind, what in (("off", "as in the paper"), ("on", "with unbinding")):
        run = run_finder(planted.particles, "asohf", values={"unbind": unbind})
        for min_size in (25, 20) if unbind == "on" else (25,):
            clusters = run.cut(min_size=min_size)
            matched = paper.match(planted, clusters)[1:]
            found = len(set(matched[matched > 0]))
            report(
                f"ASOHF test 2, {side}³, {what}, min_size {min_size}: subhaloes found",
                100 * found / len(matched),
                "%",
                at_least=98,
                detail=f"{found:,} of {len(matched):,}; {len(clusters) - 1 - found} others",
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
