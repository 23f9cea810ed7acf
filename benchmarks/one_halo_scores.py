"""The scores inside one halo, for `benchmarks.scores`. ../shared/cases/one_halo.py defines them."""

import importlib.util
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from operator import attrgetter
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import numpy as np

import haloviewer as hv
from benchmarks import rockstar

SCRIPT = Path(__file__).resolve().parents[2] / "shared/cases/one_halo.py"
PARTS = ("cut_outs", "nested", "stellar_halo", "noise", "cliff", "galaxies")
# Rockstar's settings for each part in which it applies; the others lack a cosmology or velocities.
# A cut-out's true host is a FOF group at b = 0.2, and the default of 0.28 takes most of the sphere.
_ROCKSTAR_PARTS = {"cut_outs": {"FOF_LINKING_LENGTH": 0.2}, "nested": {}}
_FORCE_RESOLUTION = 0.005  # of R200c


def _ours(particles, features=("position",), **values):
    return hv.find(particles, features=features, **values).cut()


def _rockstar(particles, features=(), **settings) -> rockstar.Haloes:
    """It always uses velocities. The loaded mass stands for the halo's in estimating R200c."""
    cosmology = particles.meta.cosmology
    mass = particles.mass.sum(dtype=float) * particles.physical_factor("mass")
    radius = np.cbrt(mass / (4 / 3 * np.pi * 200 * cosmology.critical_density))
    resolution = _FORCE_RESOLUTION * radius / cosmology.scale_factor
    return rockstar.find_haloes(particles, resolution, **settings)


SEARCHES: dict[str, Callable] = {
    "astrolink": _ours,
    "wasserstein": partial(_ours, fit="wasserstein"),
    "Rockstar": _rockstar,
}


@cache
def _script() -> ModuleType:
    spec = importlib.util.spec_from_file_location("one_halo", SCRIPT)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def rows(part: str, columns: list[str], seed: int) -> Iterator[list[str]]:
    """Each score's name, its target, and its value in each column, or a dash."""
    figures = {
        name: _figures(part, name, seed)
        for name in columns
        if name != "Rockstar" or part in _ROCKSTAR_PARTS
    }
    for found in zip(*figures.values(), strict=True):
        cells = dict(zip(figures, map(_cell, found), strict=True))
        title, sense, target = found[0].name, found[0].sense, found[0].target
        if title.startswith("position:"):
            cells.pop("Rockstar", None)
        if cells:
            wanted = f"{'≥' if sense == '>=' else '≤'} {target:g}"
            yield [f"{part}: {title}", wanted, *(cells.get(name, "–") for name in columns)]


def _figures(part: str, column: str, seed: int) -> list:
    """The script's own figures, on its own random numbers, with another search put in."""
    script = _script()
    rng = np.random.default_rng([seed, list(script.PARTS).index(part)])
    search, measure = SEARCHES[column], hv.properties
    if column == "Rockstar":
        search, measure = partial(search, **_ROCKSTAR_PARTS[part]), attrgetter("properties")
    with (
        patch.object(script, "search", search),
        patch.object(hv, "properties", measure),
        warnings.catch_warnings(action="ignore", category=UserWarning),  # the readers' notices
    ):
        return list(script.PARTS[part](rng, script.DATA / "nbody"))


def _cell(figure) -> str:
    value = f"{figure.value:.2f}" if isinstance(figure.value, float) else str(figure.value)
    return value if figure.out_of is None else f"{value} of {figure.out_of}"
