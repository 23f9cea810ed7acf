"""Why a result is empty or doubtful, and what to try next."""

import numpy as np

from haloviewer.base.progress import Progress
from haloviewer.finders import METHODS, get_finder
from haloviewer.finders.feature_choice import suitable_features
from haloviewer.model.results import Advice, NextStep
from haloviewer.model.run import Clusters, Run

_TOO_FEW = 40  # particles, for any finder's default
_MOST_OF_A_BOX, _NEARLY_ALL = 0.5, 0.95
_SLIDER_STOPS = 21


def advise(clusters: Clusters, progress: Progress) -> Advice | None:
    """None if there are clusters, and no reason to doubt them."""
    run = clusters.run
    count, where = len(run.result.order), ", ".join(run.features)
    if doubt := run.finder.doubt(clusters):
        return doubt
    if not len(clusters) and count < _TOO_FEW:
        return Advice(f"No clusters: {count:,} particles are too few to tell one from chance.")
    if not len(clusters) and (usual := len(run.finder.quick_cut(run, run.reachable_defaults()))):
        text = f"No clusters at these thresholds. The default ones give {usual:,}."
        return Advice(text, tuple(_looser(clusters, progress)))
    if not len(clusters):
        text = f"No clusters in {where}. {run.finder.why_empty}"
        return Advice(
            text, (*_other_features(run), *_looser(clusters, progress), _other_finder(run))
        )
    meta, share = run.particles.meta, clusters.n.max() / count
    whole_box = meta.box_size is not None and meta.fills_box and count == len(run.particles)
    # One body may rightly hold all of a zoom or a cut-out, or if the finder has tested it.
    is_body = meta.cosmology or "significance" in clusters.columns
    if share > (_MOST_OF_A_BOX if whole_box else _NEARLY_ALL) and (whole_box or not is_body):
        text = f"One cluster holds {share:.0%} of the particles, so it may join unrelated ones."
        return Advice(text, (*_other_features(run), _other_finder(run)))
    return None


def _other_features(run: Run) -> list[NextStep]:
    others = [each for each in suitable_features(run.particles) if set(each) != set(run.features)]

    def title(features: tuple[str, ...]) -> str:
        if set(features) > set(run.features):
            return f"Add {', '.join(name for name in features if name not in run.features)}"
        return f"Search in {', '.join(features)}"

    return [NextStep(title(each), features=each) for each in others[:2]]


def _looser(clusters: Clusters, progress: Progress) -> list[NextStep]:
    """The nearest place on the first slider at which there are clusters."""
    run = clusters.run
    slider = run.finder.live_parameters[0]
    stops = (np.geomspace if slider.log else np.linspace)(
        *run.finder.slider_range(run, slider), _SLIDER_STOPS
    )
    scale = np.log if slider.log else np.asarray
    distance = np.abs(scale(stops) - scale(float(clusters.thresholds[slider.name] or stops[0])))
    for stop in stops[np.argsort(distance, kind="stable")]:
        progress.check()
        value = slider.kind(min(float(f"{stop:.2g}"), stops[-1]))
        if len(run.finder.quick_cut(run, {**clusters.thresholds, slider.name: value})):
            return [NextStep(f"Try {slider.name} = {value:g}", values={slider.name: value})]
    return []


def _other_finder(run: Run) -> NextStep:
    method = METHODS[0]
    if run.finder.name == method:
        in_a_universe = run.particles.meta.cosmology and run.features == ("position",)
        method = "fof" if in_a_universe else "clustar"
    return NextStep(f"Try {get_finder(method).title}", method=method)
