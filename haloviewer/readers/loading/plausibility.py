"""Checks of a snapshot's masses against its box and cosmology, and what to tell the user."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from haloviewer.base.errors import DataWarning
from haloviewer.base.periodic import into_box
from haloviewer.readers.files.options import way_to_keep
from haloviewer.readers.files.units import make_unit
from haloviewer.readers.loading.header import Header
from haloviewer.readers.loading.sampling import ParticleSample

# Wide enough for dark matter without its baryons, and for the noise of a sample.
_AGREES = (0.7, 1.3)
# In box lengths, and as a share: displacements and a few wild rows may lie outside a real box.
_WIDEST, _STRAYS = 1.5, 0.01
_MOST_NEUTRINOS = 0.1  # of the dark matter's mass; that is over 1 eV


def review(header: Header, units_assumed: bool) -> None:
    """Settle `fills_box` and an unstated length unit, and add the notices."""
    assumed = units_assumed and header.options.length_unit is None
    ratio = _mass_ratio(header)
    length = header.units.length
    if assumed and length and ratio and _agrees(ratio / 1e9):
        larger = make_unit("length", 1e3 * length.scale, length.h_power, length.a_power)
        header.units, ratio = replace(header.units, length=larger), ratio / 1e9
    if assumed:
        labels = ", ".join(unit.label for unit in vars(header.units).values() if unit)
        text = f"The file states no units; assumed: {labels}."
        confirmed = ratio and _agrees(ratio)
        header.notices.append(
            f"{text} The mean density confirms them." if confirmed else DataWarning(text)
        )

    too_light = ratio is None or ratio < _AGREES[0]
    cut_out = bool(header.background) and too_light and _leaves_half_empty(header)
    header.fills_box = not (header.boundary or cut_out)
    if ratio and header.fills_box and "dm" in header.types and not _agrees(ratio):
        header.notices.append(
            DataWarning(
                f"The particles weigh {ratio:.3g} times what the box and Omega_m call for. Unless "
                "this is a subsample, set the units or the cosmology: physical values depend on "
                "them."
            )
        )
    if header.background and header.cosmology is None:
        header.notices.append(
            DataWarning(
                "The file lacks h or Omega_m. Set the load options 'hubble' and 'omega_m' to get "
                "physical units."
            )
        )
    weightless = [kind for kind, sample in header.samples.items() if np.isnan(sample.mass).all()]
    if weightless:
        header.notices.append(f"The file gives no masses for: {', '.join(weightless)}.")
    _mention_boundary(header)
    _mention_neutrinos(header)
    _mention_wind(header)


def spills(samples: Mapping[str, ParticleSample], period: np.ndarray) -> bool:
    """Whether particles lie too far apart to be in one periodic box, as in an isolated run."""
    places = _finite_places(samples)
    if not len(places):
        return False
    low, high = np.quantile(places, [_STRAYS, 1 - _STRAYS], axis=0)
    return bool(((period > 0) & (high - low > _WIDEST * period)).any())


def lies_outside(samples: Mapping[str, ParticleSample], period: np.ndarray) -> bool:
    """Whether the particles are many box lengths from the box, which is then in another unit."""
    places = _finite_places(samples)
    if not len(places):
        return False
    return bool(((period > 0) & (np.median(np.abs(places), axis=0) > 2 * _WIDEST * period)).any())


def _finite_places(samples: Mapping[str, ParticleSample]) -> np.ndarray:
    places = np.concatenate([sample.position for sample in samples.values()])
    return np.asarray(places[np.isfinite(places).all(axis=1)])


def _agrees(ratio: float) -> bool:
    return _AGREES[0] < ratio < _AGREES[1]


def _mass_ratio(header: Header) -> float | None:
    """The mass in the file over the mass that its box should hold."""
    cosmology, period, units = header.cosmology, header.space.period, header.units
    if not (cosmology and units.length and units.mass and len(period) == 3 and period.all()):
        return None
    mass = sum(np.nansum(sample.mass) * sample.weight for sample in header.samples.values())
    volume = np.prod(period * (units.length.to_physical(cosmology) or 0.0))
    ratio = mass * (units.mass.to_physical(cosmology) or 0.0) / (volume * cosmology.mean_density)
    return float(ratio) if 0 < ratio < np.inf else None


def _leaves_half_empty(header: Header) -> bool:
    period = header.space.period
    if not period.all():
        return True
    places = np.sort(into_box(_finite_places(header.samples), period), axis=0)
    gaps = np.diff(places, axis=0, append=places[:1] + period)
    return bool((gaps > 0.5 * period).any())


def _mention_boundary(header: Header) -> None:
    chosen = header.chosen_types(header.options)
    left_out = [
        f"{header.types[kind]:,} of type {kind}"
        for kind in header.boundary.types
        if kind not in chosen and header.options.types is None
    ]
    limit = header.mass_limit("dm", header.options)
    if limit is not None and "dm" in chosen:
        dm = header.samples["dm"]
        count = round(np.count_nonzero(dm.mass > limit) * dm.weight)
        left_out.append(f"{'about ' if dm.weight > 1 else ''}{count:,} of the dark matter")
    if left_out:
        header.notices.append(
            f"This is a zoom, and its heavy boundary particles are left out "
            f"({', '.join(left_out)}). To keep them, add --keep-boundary to the command, give "
            "keep_boundary=True to hv.load, or tick their box under Options… in the window."
        )


def _mention_neutrinos(header: Header) -> None:
    stated = header.neutrinos in header.types
    header.neutrinos = header.neutrinos if stated else _like_neutrinos(header)
    if not header.neutrinos or len(header.types) == 1:
        header.neutrinos = ""
        return
    header.optional.append("neutrinos")
    if header.options.types is None and not header.options.keeps("neutrinos"):
        which = f"{header.types[header.neutrinos]:,} particles of type '{header.neutrinos}'"
        way = way_to_keep("neutrinos")
        header.notices.append(
            f"The {which} are neutrinos, and are left out. {way}"
            if stated
            else DataWarning(
                f"The {which} are light and fill the box: as neutrinos they are left out. {way}"
            )
        )


def _like_neutrinos(header: Header) -> str:
    """Gadget has no type for them, so runs such as Quijote use that of a disk or a bulge."""
    dm, period = header.samples.get("dm"), header.space.period
    if dm is None or not (header.background and header.fills_box and period.all()):
        return ""
    for kind in ("disk", "bulge"):
        own = header.samples.get(kind)
        if own is None or 10 * own.count < dm.count or not np.isfinite(own.position).all():
            continue
        share = own.mass.sum() * own.weight / (dm.mass.sum() * dm.weight)
        halves = into_box(own.position, period) > period / 2
        everywhere = len(np.unique(halves, axis=0)) == 2 ** len(period)
        if 0 < share < _MOST_NEUTRINOS and everywhere and own.mass.max() < dm.mass.min():
            return kind
    return ""


def _mention_wind(header: Header) -> None:
    stars = header.samples.get("stars")
    if stars is None or stars.wind is None:
        header.wind_column = ""
        return
    header.optional.append("wind")
    if "stars" in header.chosen_types(header.options) and not header.options.keeps("wind"):
        count = round(np.count_nonzero(stars.wind) * stars.weight)
        header.notices.append(
            f"{'About ' if stars.weight > 1 else ''}{count:,} of the stars are cells of a galactic "
            f"wind, and are left out. {way_to_keep('wind')}"
        )
