"""Columns recognised by the Unified Content Descriptors (IVOA) that a file gives them."""

from collections.abc import Mapping

from haloviewer.readers.files.contents import Field

# For each column of a kind, its descriptor's words.
_KINDS = {
    "equatorial": ("pos.eq.ra", "pos.eq.dec"),
    "galactic": ("pos.galactic.lon", "pos.galactic.lat"),
    "ecliptic": ("pos.ecliptic.lon", "pos.ecliptic.lat"),
    "proper_motion": ("pos.pm;pos.eq.ra", "pos.pm;pos.eq.dec"),
    "position": ("pos.cartesian.x", "pos.cartesian.y", "pos.cartesian.z"),
    "velocity": tuple(f"phys.veloc;pos.cartesian.{axis}" for axis in "xyz"),
    "parallax": ("pos.parallax",),
    "distance": ("pos.distance",),
    "mass": ("phys.mass",),
    "id": ("meta.id;meta.main",),
}
_RESPELLINGS = {
    "pos.parallax.trig": "pos.parallax",
    # The first generation, which older services still send.
    "pos_eq_ra_main": "pos.eq.ra;meta.main",
    "pos_eq_dec_main": "pos.eq.dec;meta.main",
    "pos_eq_ra": "pos.eq.ra",
    "pos_eq_dec": "pos.eq.dec",
    "pos_gal_lon": "pos.galactic.lon",
    "pos_gal_lat": "pos.galactic.lat",
    "id_main": "meta.id;meta.main",
}


def words_of(ucd: str) -> list[str]:
    words = (word.strip() for word in ucd.lower().split(";"))
    return ";".join(_RESPELLINGS.get(word, word) for word in words).split(";")


def declared(kind: str, fields: Mapping[str, Field], main: bool = False) -> list[str]:
    """One column for each of the kind's, or none. Those marked as the main ones are preferred."""
    described = {name: words_of(own.ucd) for name, own in fields.items() if own.ucd}
    found = []
    for wanted in map(words_of, _KINDS[kind]):
        fitting = [
            name
            for name, words in described.items()
            if words[0] == wanted[0] and set(wanted) <= set(words) and not fields[name].width
        ]
        mains = [name for name in fitting if "meta.main" in described[name]]
        found += (mains if main else mains or fitting)[:1]
    return found if len(found) == len(_KINDS[kind]) else []


def is_something_else(field: Field) -> bool:
    """Whether it is declared to be what no position, velocity or mass can be."""
    return field.ucd.lower().startswith(("phot", "src.redshift", "stat.", "meta.bib", "spect"))
