"""Each named subset in its own colour, over the other particles in grey."""

from collections.abc import Mapping

import numpy as np

from haloviewer.model.run import Run
from haloviewer.render.colour.colouring import Colouring, Legend
from haloviewer.render.colour.palette import FAMILIES, FIRST_HUE, SHADES, UNCLUSTERED


def code_of_hue(hue: int) -> int:
    return FIRST_HUE + hue % FAMILIES * SHADES


def colouring_of_subsets(run: Run, hues: Mapping[str, int]) -> Colouring:
    """Where subsets overlap the smaller one shows, so that none is wholly covered by a larger."""
    masks = {name: run.particles.passing(name) for name in hues}
    codes = np.full(len(run.particles), UNCLUSTERED, np.uint16)
    for name in sorted(masks, key=lambda name: -np.count_nonzero(masks[name])):
        codes[masks[name]] = code_of_hue(hues[name])
    entries = tuple((name, code_of_hue(hue)) for name, hue in hues.items())
    return Colouring(codes[run.result.order], Legend("", entries=entries) if entries else None)
