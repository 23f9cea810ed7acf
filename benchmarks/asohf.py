"""ASOHF on tests 1, 3a and 3b of its paper at full size; its time, memory and scaling."""

import importlib.util
from functools import partial

import numpy as np

from benchmarks.finder_timing import silence
from benchmarks.harness import best_time, peak_bytes, report
from benchmarks.mocks import asohf_tests as paper
from haloviewer.analysis.properties.properties import measure
from haloviewer.finders import run_finder
from haloviewer.model.particles import Particles
from haloviewer.model.run import Clusters


def find(particles: Particles) -> Clusters:
    return run_finder(particles, "asohf").cut()


def isolated_haloes() -> None:
    planted = paper.isolated_haloes()
    particles = planted.particles
    used = peak_bytes(lambda: find(particles)) / len(particles)
    report("ASOHF test 1: memory", used, "bytes a particle", at_most=200)

    clusters = find(particles)
    matched = paper.match(planted, clusters)
    found = matched >= 0
    detail = f"{found.sum():,} of {len(found):,}; {len(clusters) - found.sum()} others"
    report("ASOHF test 1: haloes found", 100 * found.mean(), "%", at_least=99, detail=detail)
    error = 100 * np.abs(clusters.columns["m_vir"][matched[found]] / planted.masses[found] - 1)
    report("ASOHF test 1: median mass error", float(np.median(error)), "%", at_most=1)
    small = planted.masses[found] <= 100 * particles.mass[0]
    scatter = float(np.percentile(error[small], 95))
    report("ASOHF test 1: 95% mass error, 50 to 100 particles", scatter, "%")

    if importlib.util.find_spec("yt_astro_analysis"):
        ours, theirs = best_time(lambda: find(particles), 2), yt_hop_time(particles)
        detail = f"{ours:.1f} s against {theirs:.1f} s"
        report(
            "ASOHF test 1: speed against yt's HOP", theirs / ours, "x", at_least=1, detail=detail
        )


def yt_hop_time(particles: Particles) -> float:
    from yt_astro_analysis.halo_analysis.halo_finding.hop.EnzoHop import RunHOP

    x, y, z = np.ascontiguousarray(particles.position.T, np.float64) / paper.BOX
    with silence():
        return best_time(lambda: RunHOP(x, y, z, np.ones(len(x)), 160.0), 1)


def unbinding() -> None:
    for name, make in (("3a", paper.halo_in_medium), ("3b", paper.halo_with_stream)):
        planted = make()
        kept, left, foreign = paper.unbinding_score(planted, find(planted.particles))
        report(f"ASOHF test {name}: halo kept", 100 * kept, "%", at_least=99.9)
        detail = f"of {foreign:,} in the virial sphere"
        report(f"ASOHF test {name}: interlopers kept", left, "particles", at_most=0, detail=detail)


def scaling() -> None:
    """Test 1 with 1M and 10M particles, and the haloes that each resolves."""
    small = best_time(partial(find, paper.isolated_haloes(100, 790).particles), 2)
    particles = paper.isolated_haloes(216, 6270).particles
    large = best_time(partial(find, particles), 1)
    detail = f"{large:.1f} s against {small:.2f} s"
    report("ASOHF: 10M against 1M", large / small, "x", at_most=13, detail=detail)
    seconds = best_time(lambda: measure(particles, np.arange(len(particles))), 1)
    report("Properties of a selection of 10M", seconds, "s")


def main() -> None:
    warm_up = paper.host_with_subhaloes(40, 10).particles
    measure(warm_up, find(warm_up).members(0))
    isolated_haloes()
    unbinding()
    scaling()


if __name__ == "__main__":
    main()
