"""What a file's numbers mean. Arrays always stay in the file's units; these convert on demand."""

from dataclasses import dataclass

from haloviewer.base.cosmology import Cosmology


@dataclass(frozen=True)
class Unit:
    """One file unit is `scale * h**h_power * a**a_power` physical kpc, Msun or peculiar km/s."""

    scale: float
    label: str
    h_power: float = 0.0
    a_power: float = 0.0

    def to_physical(self, cosmology: Cosmology | None) -> float | None:
        """The factor to physical units; None if it needs an h or an a that is not known."""
        if cosmology is None:
            return None if self.h_power or self.a_power else self.scale
        return float(self.scale * cosmology.h**self.h_power * cosmology.scale_factor**self.a_power)


@dataclass(frozen=True)
class Units:
    """None stands for a unit that neither the file nor the user gave."""

    length: Unit | None = None
    mass: Unit | None = None
    velocity: Unit | None = None


@dataclass(frozen=True)
class CompoundUnit:
    """A unit of any dimensions: one file unit is `unit` times these powers of kpc, Msun, km/s."""

    unit: Unit
    dimensions: tuple[float, float, float]


KPC = Unit(1.0, "kpc")
MSUN = Unit(1.0, "Msun")
KM_PER_S = Unit(1.0, "km/s")
PHYSICAL = Units(KPC, MSUN, KM_PER_S)
GADGET = Units(
    Unit(1.0, "ckpc/h", h_power=-1, a_power=1),
    Unit(1e10, "1e10 Msun/h", h_power=-1),
    Unit(1.0, "km/s sqrt(a)", a_power=0.5),
)
