"""What the file's numbers mean: box, units and cosmology."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtWidgets import QFormLayout, QGroupBox

from haloviewer.gui.loading.page import MARGIN, Page
from haloviewer.gui.widgets.widgets import column, label, row
from haloviewer.readers import Header

_GROUPS = {
    "Box and units": (
        ("box_size", "Periodic box", "Its side in the file's units, or one per axis; 0 for none."),
        ("length_unit", "Length", "Such as kpc, cMpc/h or 50 pkpc: c is comoving, p physical."),
        ("mass_unit", "Mass", "Such as Msun or 1e10 Msun/h."),
        ("velocity_unit", "Velocity", "Such as km/s, or km/s sqrt(a) as Gadget stores it."),
    ),
    "Cosmology": (
        ("hubble", "h", "The Hubble constant over 100 km/s/Mpc, such as 0.7."),
        ("omega_m", "Ω matter", "Today's density of all matter, such as 0.3."),
        ("omega_lambda", "Ω Λ", "Today's density of dark energy; flat if left empty."),
        ("redshift", "Redshift", "Of this snapshot."),
    ),
}
_HELP = (
    "Faint values are the file's own; type to replace them. Units are written like kpc, cMpc/h, "
    "1e10 Msun/h and km/s sqrt(a). They say what the file's numbers mean, and convert nothing."
)


class UnitsPage(Page):
    def __init__(self, options: Mapping[str, Any]) -> None:
        super().__init__(options)
        groups = [QGroupBox(title) for title in _GROUPS]
        for group, rows in zip(groups, _GROUPS.values(), strict=True):
            form = QFormLayout(group)
            for name, title, tip in rows:
                form.addRow(title, self._line(name, tip))
        self.setLayout(column(row(*groups), label(_HELP, wrap=True), None, margin=MARGIN))

    def show_header(self, header: Header) -> None:
        box = header.space.period if isinstance(header.box_size, tuple) else [header.box_size]
        shown = {"box_size": ", ".join(f"{side:g}" for side in box) if header.box_size else "none"}
        shown |= {f"{name}_unit": unit.label for name, unit in vars(header.units).items() if unit}
        known = vars(header.cosmology) if header.cosmology else header.background
        for name, value in known.items():
            if value is not None:
                shown["hubble" if name == "h" else name] = f"{value:.6g}"
        for name, line in self._lines.items():
            line.setPlaceholderText(shown.get(name, "not known"))
