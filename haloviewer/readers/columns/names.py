"""The commonest names of columns, which are all that the first release knew.

Its saved explorations depend on these lists. Further spellings belong in `name_patterns`.
"""

import re
from collections.abc import Iterable, Mapping

from haloviewer.readers.files.contents import Field

# In the form that `plain` gives, the likeliest first. A * stands for x, y and z.
_VECTORS = {
    "position": "position positions coordinates pos coords xyz subhalopos grouppos "
    "centreofpotential groupcentreofpotential centerofpotential points r x",
    "velocity": "velocity velocities vel vxyz subhalovel groupvel vels v",
}
_AXES = {
    "position": "* pos* *pos position* *position coordinates* coord* *coord *c particleposition* "
    "*kpc *mpc *pc *mpch *kpch *gal *gc *helio centreofpotential* subhalopos* grouppos* "
    "*image *winimage *pix *centroid r* p*",
    "velocity": "v* vel* *vel velocity* *velocity velocities* v*c particlevelocity* v*kms "
    "v*gal v*gc subhalovel* groupvel*",
}
_SCALARS = {
    "mass": "mass masses particlemass mvir mhalo subhalomass groupmass m200c m200 massmsun m",
    "id": "id ids sourceid particleids particleid iord pid haloid objid objectid starid source "
    "gaiaid dr3name gaiadr3 subhaloid",
    "parallax": "parallax plx",
    "distance": "distance dist rmedgeo rgeo",
}
_EQUATORIAL = (
    "ra,dec raicrs,deicrs raicrs,decicrs raj2000,dej2000 raj2000,decj2000 radeg,dedeg radeg,decdeg "
    "ra,de ra,decl ra2000,dec2000 ra2000,de2000 alphaj2000,deltaj2000 alphawinj2000,deltawinj2000 "
    "rightascension,declination coordra,coorddec ramean,decmean rab1950,deb1950 ra1950,de1950"
)
_PAIRS = {
    "equatorial": _EQUATORIAL,
    "sky": f"{_EQUATORIAL} glon,glat l,b phi1,phi2",
    "proper_motion": "pmra,pmdec pmra,pmde pmracosdec,pmdec pml,pmb pmlcosb,pmb pmphi1,pmphi2 "
    "pmphi1cosphi2,pmphi2",
}
_KNOWN = {
    *" ".join([*_VECTORS.values(), *_SCALARS.values(), *_PAIRS.values()]).replace(",", " ").split(),
    *(form.replace("*", axis) for form in " ".join(_AXES.values()).split() for axis in "xyz"),
}


def plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def is_known(name: str) -> bool:
    return plain(name) in _KNOWN


def is_longitude(name: str) -> bool:
    return plain(name) in {pair.split(",")[0] for pair in _PAIRS["sky"].split()}


def _by_plain_name(names: Iterable[str]) -> dict[str, str]:
    return {plain(name): name for name in reversed(list(names))}


def _scalars(fields: Mapping[str, Field]) -> dict[str, str]:
    """A numeric column with a faulty cell still counts: the user must be told of the fault."""
    return _by_plain_name(n for n, f in fields.items() if not f.width and (f.numeric or f.fault))


def scalar_names(what: str, fields: Mapping[str, Field]) -> list[str]:
    scalars = _scalars(fields)
    return [scalars[name] for name in _SCALARS[what].split() if name in scalars]


def pair_names(what: str, fields: Mapping[str, Field]) -> list[str]:
    scalars = _scalars(fields)
    for pair in _PAIRS[what].split():
        if all(name in scalars for name in pair.split(",")):
            return [scalars[name] for name in pair.split(",")]
    return []


def vector_names(role: str, fields: Mapping[str, Field]) -> list[str]:
    """One column of vectors, or a column for each of one to three axes; empty if there is none."""
    vectors = _by_plain_name(name for name, field in fields.items() if field.width)
    for name in _VECTORS[role].split():
        if name in vectors:
            return [vectors[name]]
    scalars = _scalars(fields)
    forms = [[form.replace("*", axis) for axis in "xyz"] for form in _AXES[role].split()]
    stems = ("pos", "position", "coordinates", "x") if role == "position" else ("vel", "velocity")
    for first in (0, 1):
        forms += [[f"{stem}{first + i}" for i in range(3)] for stem in stems]
    if role == "velocity" and {"u", "v", "w"} <= set(scalars):
        forms.append(["u", "v", "w"])
    for axes in (3, 2):
        for form in forms:
            if all(name in scalars for name in form[:axes]):
                return [scalars[name] for name in form[:axes]]
    return []


def position_names(fields: Mapping[str, Field]) -> list[str]:
    cartesian, on_sky = vector_names("position", fields), pair_names("sky", fields)
    # Beside RA and Dec, x and y are pixels, and z is a redshift or a magnitude.
    if on_sky and len(cartesian) in (0, 2):
        return on_sky
    lone = _scalars(fields).get("x")
    return cartesian or ([lone] if lone else [])
