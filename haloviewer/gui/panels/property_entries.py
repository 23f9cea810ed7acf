"""The lines of the inspector's list of properties."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from haloviewer.analysis.properties.properties import Properties, quantities_of
from haloviewer.analysis.properties.quantities import STABILITY, Quantity
from haloviewer.analysis.properties.table_properties import FEATURES
from haloviewer.analysis.tables.cluster_table import ClusterTable
from haloviewer.app.actions import selecting
from haloviewer.app.state.state import State
from haloviewer.base.cosmology import OVERDENSITIES
from haloviewer.base.progress import Progress
from haloviewer.gui.tree.columns import SUBCLUSTERS, subclusters_title
from haloviewer.gui.widgets.captions import (
    SHOWN_ELSEWHERE,
    core_note,
    shown_column,
)
from haloviewer.model.masses import scaling_note
from haloviewer.model.sphere import position_is_sky
from haloviewer.render.axes.wording import quantity_text, title_of, typeset, with_unit, worded

OVERDENSITY = "Overdensity"
_SCALED = "Properties are the whole file's. A script's column mass sums the loaded particles only."
_OTHER_THRESHOLDS = "Membership was measured at other thresholds."
_EXPECTED = "The sum of all chances of being a member, which are in the column posterior."


class Entry(NamedTuple):
    """Without a value it is a note, or without a tooltip too, a heading."""

    name: str
    value: str | None
    help: str


def finder_entries(state: State) -> Iterable[Entry]:
    clusters, single = state.clusters, selecting.only_cluster(state)
    if single is None:
        return
    if note := core_note(state, single):
        yield Entry(note, None, "It is not counted as a subhalo.\nIn scripts: main_body")
    if count := clusters.n_sub[single]:
        yield Entry(subclusters_title(state), f"{count:,}", f"{SUBCLUSTERS}\nIn scripts: n_sub")
    table = ClusterTable(clusters, state.view.units)
    for name in clusters.columns:
        values, unit = shown_column(table, name)
        text = quantity_text(values[single], unit)
        if text and name not in SHOWN_ELSEWHERE:
            yield Entry(title_of(name), text, f"From {state.run.finder.title}.\nIn scripts: {name}")
    tested = clusters.membership
    if tested and (posteriors := tested.listed_posteriors):
        expected = posteriors.of(single, Progress()).values.sum()
        yield Entry("Expected members", f"{expected:,.0f}", f"{_EXPECTED}\n{posteriors.method}")
    if tested and tested.samples:
        yield Entry("Stability", f"{tested.stability[single]:.2f}", f"{STABILITY}\n{tested.method}")
    if state.run.membership and not tested:
        yield Entry(_OTHER_THRESHOLDS, None, "Its columns are still of those clusters.")


def definition_title(definition: str) -> str:
    return {"bn98": "virial", "all": "all definitions"}.get(definition, definition)


def property_entries(found: Properties, state: State) -> Iterable[Entry]:
    particles, groups = state.particles, dict[str, dict[str, Quantity]]()
    quantities = quantities_of(particles, state.run.features)
    # "On the sky" says the same as these.
    on_sky = position_is_sky(particles) and "mass" not in particles.columns
    chosen = state.view.overdensity
    others = [each for each in OVERDENSITIES if chosen not in (each, "all")]
    not_chosen = {f"{letter}_{each}" for letter in "rm" for each in others}
    for name, quantity in quantities.items():
        repeats = on_sky and (quantity.group == "Centre" or name == "r_half")
        beside = name.startswith("std_") if quantity.group == FEATURES else name.endswith("_error")
        if not (repeats or beside or name in not_chosen):
            groups.setdefault(quantity.group, {})[name] = quantity
    # A halo's mass and radius come straight after its size, and before its centre.
    leading = ("Size", OVERDENSITY) if OVERDENSITY in groups else ()
    for group, members in sorted(groups.items(), key=lambda item: item[0] not in leading):
        choice = f": {definition_title(chosen)}  ▾" if group == OVERDENSITY else ""
        yield Entry(group + choice, None, "")
        lacking: dict[str, list[str]] = {}
        for name, quantity in members.items():
            value, unit = found.values[name], found.units[name]
            if value is None:
                lacking.setdefault(found.reasons[name], []).append(quantity.label)
                continue
            entry = _entry(name, quantity, found)
            is_ours = quantity.group != FEATURES  # a feature's name is the user's text
            yield entry._replace(name=worded(entry.name, particles)) if is_ours else entry
            if name == "total_mass" and (note := scaling_note(particles)):
                loaded = quantity_text(value * particles.meta.fraction, unit)
                yield Entry(note, None, _SCALED)
                yield Entry("Loaded mass", loaded, _SCALED)
        for reason, labels in lacking.items():
            which = f"{labels[0]}: " if len(labels) == 1 else ""
            yield Entry(which + reason, None, f"{reason}\nSo these are empty: {', '.join(labels)}.")


def exactly(value: object, unit: str) -> str:
    return with_unit(str(value), unit)


def _entry(name: str, quantity: Quantity, found: Properties) -> Entry:
    """An error, or a feature's spread, shares the line of its value."""
    value, unit, label = found.values[name], found.units[name], quantity.label
    text = quantity_text(value, unit, 6 if name.startswith("sky_") else 4)
    help_text = f"{quantity.help}\nIn scripts: {name}\n{exactly(value, unit)}"
    if name == "most_bound_id":
        text = str(value)
    elif name.startswith("mean_"):
        if (deviation := found.values[name.replace("mean", "std", 1)]) is not None:
            label = label.removesuffix(" mean")
            text = f"{quantity_text(value, '')}, σ {quantity_text(deviation, unit, 3)}"
            help_text += f"\nσ is their standard deviation, {exactly(deviation, unit)}."
    elif (error := found.values.get(f"{name}_error")) is not None:
        if error > 0:
            # To the error's first digit, or to its second if the first is 1 or 2.
            decimals = max(-math.floor(math.log10(error / 3)), 0)
            text = f"{value:.{decimals}f} ± {error:.{decimals}f} {typeset(unit)}"
        help_text += f"\nIts error, {exactly(error, unit)}, is statistical only."
    return Entry(label, text, help_text)
