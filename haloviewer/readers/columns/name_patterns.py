"""Columns recognised by the build of their names, such as TARGET_RA or fof_halo_center_x."""

import re
from collections.abc import Iterator, Mapping

from haloviewer.readers.columns.names import is_known, plain
from haloviewer.readers.files import unit_text
from haloviewer.readers.files.contents import Field

# Each longitude, and the latitudes that go with it; equatorial ones first.
_ANGLES = {
    "ra": ("dec", "de", "decl"),
    "rightascension": ("declination",),
    "alpha": ("delta",),
    "glon": ("glat",),
    "lii": ("bii",),
    "longitude": ("latitude",),
    "long": ("lat",),
    "lon": ("lat",),
    "l": ("b",),
    "phi1": ("phi2",),
}
_EQUATORIAL = ("ra", "rightascension", "alpha")
_ANGLE_UNIT = re.compile(
    r"(?<=.)(deg(?:rees?)?|rad(?:ians?)?|h(?:ou)?rs?|[hd]ms|(?<=ra)h|(?<=dec)d)$"
)
_ERROR = r"err|sig|std|unc|var|corr|rms|flag|^e$|^e(?=pm|plx|ra|v)"
# What is left of a name without its RA must not make it something else.
_NO_PLACE = re.compile(rf"{_ERROR}|pm|mu|delta|diff|off|sep|min|max|rate|dot|^[dv]$|^d(?=[^er])")
_FRAMES = re.compile(r"|gal(actic)?|(sky)?c(oords?)?|(sky)?(j2000|b1950|icrs|win|peak|sky)+")
_MOTION = re.compile(r"pm|mu|propermotion")
_CENTRE = r"pos|coord|cent|cofp|co[mp]|cm|minpot|mbp|gal|helio|cart|halo|gc|icrs|comov|[km]?pc"
_VECTORS = {
    "position": re.compile(r".*(pos(itions?)?|coord(inate)?s?|cent(er|re)s?(ofmass)?)|x(l2)?com"),
    "velocity": re.compile(r".*vel(ocity|ocities)?|v(l2)?com"),
}
_HALO_MASS = re.compile(
    r"(?:halo|group|fofhalo|sodhalo|host)?m(?:ass)?"
    r"(?:vir|halo|tot(?:al)?|bound|fof|bn98|(?:crit|mean|tophat)?\d{3,4}(?:[bcm]|crit|mean)?)"
    r"|(?:fof|sod|sub)?halomass|totalmass|boundmass"
)
_LOGARITHM = re.compile(r"(?:log10|log|lg)(m.*|.*mass)|(m.*)(?:log10|log)")
_IDS = (
    r"gaia(e?dr\d)(?:source)?(?:id)?|(?:gaia)?(e?dr\d)(?:sourceid|name|id)"
    r"|(?:sourceid|id)(?:gaia)?(e?dr\d)|gaiasourceid",
    r"(?:target|track|galaxy|group|halo|subhalo|star|obj(?:ect)?|sobject|spec(?:obj)?|coaddobject"
    r"|unique|uniq|part(?:icle)?|body)(?:ids?|index)|(?:fof)?halotag",
)
_RADIAL_VELOCITIES = "radialvelocity rv dr2radialvelocity rvdr2 vlos vhelio vhelioavg hrv vrad"
_IN_BRACKETS = re.compile(r"(?<=.)\s*[\[(](.+)[\])]$")
_UNIT_ENDING = re.compile(r"[_ ]([cp]?[kM]?pc|Msun|Msol|km_?s)(_?h|_per_h)?$", re.IGNORECASE)


def _without_unit(name: str) -> str:
    return plain(_IN_BRACKETS.sub("", name))


def is_qualifier(affix: str) -> bool:
    """Whether a prefix or suffix makes a column another quantity, as in pm_ra or ra_err."""
    return bool(_NO_PLACE.search(plain(affix)))


def may_have_a_role(name: str, field: Field) -> bool:
    hint = re.search(r"ra|de|coord|id$|dr\d|mass", name.lower())
    return is_known(name) or bool(hint and len(name) < 24) or field.ucd.startswith("pos")


def _pairs(names: list[str]) -> Iterator[tuple[str, str, str, str]]:
    """Names that differ only as a longitude does from its latitude, with that and what is left."""
    bare = {_ANGLE_UNIT.sub("", _without_unit(name)): name for name in reversed(names)}
    place = {name: index for index, name in enumerate(dict.fromkeys(names))}
    shortest_first = sorted(bare, key=lambda plain_name: (len(plain_name), place[bare[plain_name]]))
    for longitude, latitudes in _ANGLES.items():
        for plain_name in shortest_first:
            for found in re.finditer(longitude, plain_name):
                before, after = plain_name[: found.start()], plain_name[found.end() :]
                for latitude in latitudes:
                    others = (after, after.replace("cosdec", "").replace("cosb", ""))
                    partner = next(
                        (p for a in others if (p := bare.get(before + latitude + a))), ""
                    )
                    if partner:
                        yield bare[plain_name], partner, longitude, before + after


def sky_pairs(names: list[str], equatorial: bool) -> Iterator[list[str]]:
    # The parts of one angle, and the standard deviation that WISE and others give.
    no_angles = {"ram", "ras", "sra", *["rah"] * ("ram" in map(plain, names))}
    for first, second, longitude, rest in _pairs(names):
        if (longitude in _EQUATORIAL) != equatorial or _NO_PLACE.search(rest):
            continue
        # These are common letters and words, so they need a frame or a SkyCoord's dot.
        vague = longitude in ("l", "alpha") and "." not in first
        if vague and not (_FRAMES.fullmatch(rest) and plain(first) != "alpha"):
            continue
        if first.lower() not in no_angles:
            yield [first, second]


def motion_pairs(names: list[str]) -> Iterator[list[str]]:
    for first, second, _, rest in _pairs(names):
        if _MOTION.search(rest) and not re.search(_ERROR, rest):
            yield [first, second]


def angle_unit_in(name: str) -> str:
    """`rad` for RArad, `h` for ra_h, and so on."""
    if bracketed := _IN_BRACKETS.search(name):
        return bracketed[1]
    found = _ANGLE_UNIT.search(plain(name))
    return {"hms": "", "dms": "", "d": "deg"}.get(found[1], found[1]) if found else ""


def unit_in(name: str) -> str:
    """`kpc/h` for x_kpc_h, and so on."""
    if unit_text.under_logarithm(name) and name.endswith(")") and "/" in name:
        return name  # log10(M/Msun)
    if bracketed := _IN_BRACKETS.search(name):
        return bracketed[1]
    found = _UNIT_ENDING.search(name)
    return found[1].replace("_", "") + "/h" * bool(found[2]) if found else ""


def distance_unit_in(name: str) -> str:
    """The distances of Bailer-Jones et al. (2021) are in parsecs, which their names do not say."""
    in_parsecs = re.fullmatch(r"r(med|lo|hi)?(photo|p)?geo", plain(name))
    return "pc" if in_parsecs else unit_in(name)


def triples(names: list[str]) -> Iterator[tuple[list[str], str]]:
    """Names that differ only in x, y and z, with the role that the rest suggests, if any."""
    known = set(names)
    for name in sorted(names, key=len):
        for found in re.finditer("[xX]", name):
            before, after = name[: found.start()], name[found.end() :]
            axes = [before + axis + after for axis in ("xyz" if found[0] == "x" else "XYZ")]
            rest = _without_unit(f"_{before}{after}")
            if not known >= set(axes) or re.search(f"{_ERROR}|disp|acc|mom|spin|^[ajl]$", rest):
                continue
            if re.search(r"vel|^v|v$", rest) or before.lower().endswith(("v", "v_")):
                yield axes, "velocity"
            else:
                with_unit = not rest and _IN_BRACKETS.search(name)
                placed = with_unit or re.search(_CENTRE, rest) or before[-1:] == "."
                yield axes, "position" if placed else ""


def vectors(role: str, fields: Mapping[str, Field]) -> list[str]:
    triple = (name for name, field in fields.items() if field.width == 3)
    return [name for name in triple if _VECTORS[role].fullmatch(plain(name))]


def is_halo_mass(name: str) -> bool:
    return bool(_HALO_MASS.fullmatch(_without_unit(name)))


def is_mass(name: str) -> bool:
    """Also of a name with a unit in it, or of a logarithm."""
    linear = under_logarithm(name).removesuffix("msun") or _without_unit(name)
    return (linear in ("m", "mass") and plain(name) != "m") or is_halo_mass(linear)


def heading(name: str, field: Field) -> str:
    """Text takes log10(M/Msun) apart into a name and a unit."""
    return f"{name}({field.unit})" if plain(name) in ("log", "log10", "lg") else name


def parallaxes(names: list[str]) -> list[str]:
    found = (name for name in names if re.search(r"(parallax|plx(value)?)$", _without_unit(name)))
    return [name for name in found if not re.search(f"{_ERROR}|^rplx", plain(name))]


def radial_velocities(names: list[str]) -> list[str]:
    """Along the line of sight, the likeliest first."""
    by_bare_name = {_without_unit(_UNIT_ENDING.sub("", name)): name for name in reversed(names)}
    return [by_bare_name[name] for name in _RADIAL_VELOCITIES.split() if name in by_bare_name]


def under_logarithm(name: str) -> str:
    """`mvir` for logMvir; "" unless it is named as the logarithm of a mass."""
    found = _LOGARITHM.fullmatch(plain(name) if "/" in name else _without_unit(name))
    return found[1] or found[2] if found else ""


def id_names(names: list[str]) -> list[str]:
    """Gaia's latest release first."""
    found = []
    for pattern in _IDS:
        matches = [(m, name) for name in names if (m := re.fullmatch(pattern, plain(name)))]
        matches.sort(key=lambda each: "".join(each[0].groups(""))[-1:], reverse=True)
        found += [name for _, name in matches]
    return found
