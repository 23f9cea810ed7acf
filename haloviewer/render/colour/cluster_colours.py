"""Each cluster's colour in a view: its hue, the user's choice, or its place in a framed halo.

`View.colours` holds two kinds of colour. One that is in the dark palette was put there to keep a
halo's colour through a series: it follows the theme, and gives way when a halo is framed. Any
other is the user's own, and always holds.
"""

import numpy as np

from haloviewer.model.run import Clusters
from haloviewer.render.colour.attention import Attention, attention_of, whole_haloes
from haloviewer.render.colour.hues import hues_of
from haloviewer.render.colour.palette import (
    FAMILIES,
    FIRST_CUSTOM,
    FIRST_DISTINCT,
    FIRST_HUE,
    RECEDED,
    SHADES,
    THEMES,
    palette_for,
)
from haloviewer.view.view import View

_DARK = palette_for(THEMES["dark"])
_CODE_OF = {_DARK.hex(code): code for code in range(FIRST_HUE, RECEDED)}
_MOST_KEPT_SUBHALOES = 16


def custom_colours(view: View) -> tuple[str, ...]:
    """The user's own colours, in the order of their codes."""
    return tuple(sorted(set(view.colours.values()) - _CODE_OF.keys()))


def own_colour(clusters: Clusters, cluster: int) -> str:
    """Its hue when nothing is framed or kept, as `View.colours` would hold it."""
    return _DARK.hex(hues_of(clusters.run).codes(clusters)[cluster])


def is_kept_hue(colour: str) -> bool:
    return _CODE_OF.get(colour, FIRST_CUSTOM) < FIRST_DISTINCT


def cluster_codes(clusters: Clusters, view: View, attention: Attention) -> np.ndarray:
    """A number in the palette for each cluster. A main body has that of its halo."""
    codes = hues_of(clusters.run).codes(clusters)
    code_of = _CODE_OF | {name: FIRST_CUSTOM + i for i, name in enumerate(custom_colours(view))}
    ids = clusters.ids_of_keys(np.array(list(view.colours), np.int64))
    given = np.array([code_of[colour] for colour in view.colours.values()], np.uint16)
    is_hue, is_custom, present = given < FIRST_DISTINCT, given >= FIRST_CUSTOM, ids >= 0
    if (kept := is_hue & present).any():
        _keep_hues(clusters, codes, ids[kept], given[kept])
    if attention:
        distinct = np.arange(FIRST_DISTINCT, RECEDED)
        free = distinct if np.isin(distinct, given).all() else np.setdiff1d(distinct, given)
        keys = clusters.key[attention.subhaloes]
        ranks = hues_of(clusters.run).ranks(keys, attention.whole_run)
        codes[attention.subhaloes] = free[ranks % len(free)]
        kept = ~is_hue & present
        codes[ids[kept]] = given[kept]
        codes[attention.hosts] = RECEDED
    codes[ids[is_custom & present]] = given[is_custom & present]
    shown = codes[whole_haloes(clusters)]
    shown[ids[is_custom & present]] = given[is_custom & present]
    return np.asarray(shown)


def colours_to_keep(clusters: Clusters, view: View, ids: np.ndarray) -> dict[int, str]:
    """`View.colours` with the present colours of some clusters, to follow them through a series.

    The largest subhaloes of a framed halo are always among them.
    """
    attention = attention_of(clusters, view)
    largest = np.argsort(-clusters.n[attention.subhaloes], kind="stable")[:_MOST_KEPT_SUBHALOES]
    ids = np.append(whole_haloes(clusters)[ids], attention.subhaloes[largest])
    codes = cluster_codes(clusters, view, attention)[ids]
    # A host gets its hue back when it is no longer framed.
    hues = cluster_codes(clusters, view, Attention(ids[:0], ids[:0]))[ids]
    codes = np.where(codes == RECEDED, hues, codes)
    kept = zip(clusters.key[ids].tolist(), codes.tolist(), strict=True)
    return {**view.colours, **{key: _DARK.hex(code) for key, code in kept if code < RECEDED}}


def _keep_hues(clusters: Clusters, codes: np.ndarray, ids: np.ndarray, kept: np.ndarray) -> None:
    """In place, give some haloes the hues `kept`, and their relatives the same family of hues."""
    family, shade = np.divmod(codes.astype(np.int64) - FIRST_HUE, SHADES)
    wanted = (kept.astype(np.int64) - FIRST_HUE) // SHADES
    # Whole families change places, so that no other large halo is left with a kept hue.
    renamed, settled = list(range(FAMILIES)), set[int]()
    for i in np.argsort(-clusters.n[ids], kind="stable").tolist():
        own, new = int(family[ids[i]]), int(wanted[i])
        if not {renamed[own], new} & settled:
            renamed[renamed.index(new)], renamed[own] = renamed[own], new
            settled.add(new)
    family = np.array(renamed)[family]
    for i in np.argsort(ids).tolist():
        below = family[ids[i] : clusters.last_sub[ids[i]] + 1]
        below[below == below[0]] = wanted[i]
    codes[:] = FIRST_HUE + family * SHADES + shade
    alike = np.flatnonzero(np.isin(codes, kept))
    codes[alike] = FIRST_HUE + family[alike] * SHADES + (shade[alike] + 5) % SHADES
    codes[ids] = kept
