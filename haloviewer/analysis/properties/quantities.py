"""The properties on offer: their names, their units, and what each needs of the data."""

from dataclasses import dataclass

from haloviewer.base.cosmology import OVERDENSITIES
from haloviewer.model.particles import Particles
from haloviewer.physics.code_units import BINDING, GRAVITY, OVERDENSITY

STABILITY = "The share of the repeated searches in which the cluster came back."
_TOO_FEW = "Too few particles at different places."
_NO_POSITION = "No particle has a finite position."
_NO_MASS = "No particle has a positive mass."
_NO_VELOCITY = "No particle has a finite velocity."
_FEW_VELOCITIES = "Too few particles with a finite velocity."
_COUNTED = "A host counts all loaded particles in it; a subhalo or a selection, its members."
_AXIS_NEEDS = {"x": ("few_axes",), "y": ("few_axes", "second_axis"), "z": ("three_axes",)}
_MOTION = ("velocity", "full_velocity", "few_axes")


@dataclass(frozen=True)
class Quantity:
    label: str
    group: str
    help: str
    dimension: str = ""  # see `unit_of`
    needs: tuple[str, ...] = ()  # of the whole data set: keys of `CodeUnits.lacks`
    otherwise: str = _TOO_FEW  # why one cluster can lack it all the same
    integer: bool = False
    unit: str = ""  # in place of a dimension, where no unit of the data changes it


def _vector(
    name: str, label: str, group: str, text: str, dimension: str, needs: tuple[str, ...], why: str
) -> dict[str, Quantity]:
    return {
        f"{name}{axis}": Quantity(f"{label} {axis}", group, text, dimension, needs + more, why)
        for axis, more in _AXIS_NEEDS.items()
    }


def _overdensity(name: str) -> dict[str, Quantity]:
    reference = "critical" if name[-1] == "c" else "mean matter"
    density = f"{name[:-1]} times the {reference} density"
    short = name
    if name == "bn98":
        density, short = "the virial density of Bryan and Norman (1998)", "vir"
    text = f"the sphere about the centre whose mean density is {density}. {_COUNTED}"
    why = f"No sphere of five or more particles reaches {density}."
    return {
        f"{letter}_{name}": Quantity(
            f"{letter.upper()} {short}", "Overdensity", f"{what} of {text}", unit, OVERDENSITY, why
        )
        for letter, what, unit in (("r", "Radius", "length"), ("m", "Mass", "mass"))
    }


# fmt: off
QUANTITIES: dict[str, Quantity] = {
    "n_particles": Quantity(
        "Particles", "Size", "The number of members, those of subclusters included.", integer=True),
    "total_mass": Quantity(
        "Mass", "Size", "The members' mass, scaled up if only a random fraction was loaded.",
        "mass", ("mass",), _NO_MASS),
    "r_half": Quantity(
        "Half-mass radius", "Size", "The radius about the centre that holds half the mass.",
        "length", ("few_axes",)),
    **_vector(
        "peak_", "Centre", "Centre",
        "The potential's minimum, or the density peak where gravity is not known; the finder's "
        "centre if it gives one. In the file's coordinates.",
        "position", (), _NO_POSITION),
    **_vector(
        "com_", "Centre of mass", "Centre", "The mean position, in the file's coordinates.",
        "position", (), _NO_POSITION),
    **{key: value for name in OVERDENSITIES for key, value in _overdensity(name).items()},
    "concentration": Quantity(
        "NFW concentration", "Overdensity",
        "R 200c over the scale radius of the NFW profile whose mass has the same mean radius.",
        "", OVERDENSITY, "Under 20 particles lie inside R 200c, or no NFW profile fits them."),
    **_vector(
        "bulk_v", "Bulk velocity", "Motion", "The mass-weighted mean peculiar velocity.",
        "velocity", _MOTION, _NO_VELOCITY),
    "sigma_v": Quantity(
        "Velocity dispersion", "Motion",
        "The root-mean-square speed about the bulk velocity, all axes together (3D, not 1D).",
        "velocity", ("velocity",), _FEW_VELOCITIES),
    "v_radial": Quantity(
        "Radial velocity", "Motion",
        "The mean velocity away from the centre, without the Hubble flow.",
        "velocity", _MOTION, _FEW_VELOCITIES),
    "v_max": Quantity(
        "V max", "Motion", "The largest circular velocity, sqrt(G M(<r) / r).", "orbit", GRAVITY),
    "r_vmax": Quantity(
        "Radius of V max", "Motion", "Where the circular velocity is largest.",
        "length", ("three_axes",)),
    **_vector(
        "j_", "Angular momentum", "Rotation", "Per unit mass, in the frame of the bulk velocity.",
        "momentum", ("three_axes", *_MOTION), _FEW_VELOCITIES),
    "spin_bullock": Quantity(
        "Spin (Bullock)", "Rotation", "j / (sqrt(2) V R), all three at the virial radius.",
        "", (*BINDING, "cosmology"), "There is no virial radius, or no velocity inside it."),
    "spin_peebles": Quantity(
        "Spin (Peebles)", "Rotation", "J sqrt(|E|) / (G M^2.5), over all members.",
        "", BINDING, "The total energy is unknown or not negative."),
    **{
        f"axis_{letter}": Quantity(
            f"{which} axis", "Shape",
            "The root-mean-square extent along this principal axis of the inertia tensor.",
            "length", needs)
        for letter, which, needs in zip(
            "abc", ("Major", "Second", "Minor"), _AXIS_NEEDS.values(), strict=True)
    },
    **_vector(
        "major_", "Major direction", "Shape", "The unit vector along the major axis.",
        "", (), _TOO_FEW),
    "e_kinetic": Quantity(
        "Kinetic energy", "Energy", "In the frame of the bulk velocity.",
        "kinetic", ("velocity", "mass"), _FEW_VELOCITIES),
    "e_potential": Quantity(
        "Potential energy", "Energy",
        "Of the members alone: summed over all pairs of up to 1,024 members, sampled beyond.",
        "potential", GRAVITY),
    "bound_fraction": Quantity(
        "Bound fraction", "Energy",
        "The share of the mass below the escape speed. In a set without dark matter, the other "
        "loaded types among the members pull too.",
        "", BINDING, _FEW_VELOCITIES),
    "bound_mass": Quantity(
        "Bound mass", "Energy", "The mass of the members that are below the escape speed.",
        "mass", BINDING, _FEW_VELOCITIES),
    "most_bound_id": Quantity(
        "Most-bound particle", "Energy",
        "The id (or row) of the member of least energy; of least potential if speeds cannot count.",
        otherwise="No member has a finite position and a whole-number id.", integer=True),
}
# fmt: on


def unit_of(dimension: str, particles: Particles, physical: bool) -> tuple[float, str]:
    """The factor on a value in file units, and the label of the result; empty if unknown."""

    def base(kind: str, column: str, label: str, convert: bool = physical) -> tuple[float, str]:
        factor, unit = particles.physical_factor(kind), getattr(particles.meta.units, kind)
        if convert and factor:
            return factor, label
        own = particles.unit_of(column) if column in particles.columns else ""
        return 1.0, own or (unit.label if unit else "")

    length, mass = base("length", "position", "kpc"), base("mass", "mass", "Msun")
    velocity = base("velocity", "velocity", "km/s")
    # Speeds that come from gravity are known even where the file's velocities have no unit.
    orbit = velocity if particles.physical_factor("velocity") else (1.0, "km/s")
    if "mass" not in particles.columns:
        mass = (1.0, "particles")
    powers = {
        "": [],
        "position": [(base("length", "position", "", convert=False), 1)],
        "length": [(length, 1)],
        "mass": [(mass, 1)],
        "velocity": [(velocity, 1)],
        "orbit": [(orbit, 1)],
        "momentum": [(length, 1), (velocity, 1)],
        "kinetic": [(mass, 1), (velocity, 2)],
        "potential": [(mass, 1), (orbit, 2)],
    }[dimension]
    factor, labels = 1.0, []
    for (scale, label), power in powers:
        factor *= scale**power
        squared = "km^2/s^2" if label == "km/s" else f"({label})^2"
        labels.append(label if power == 1 or not label else squared)
    return factor, " ".join(labels) if all(labels) else ""
