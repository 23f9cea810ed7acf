import pytest

from haloviewer.render.axes.wording import split_factor, typeset


@pytest.mark.parametrize(
    ("unit", "printed"),
    [
        ("Msun/kpc^3", "M☉/kpc³"),
        ("mas yr-1", "mas yr⁻¹"),
        ("1e10 Msun/h", "1e10 M☉/h"),
        ("a^0.5", "a^0.5"),
    ],
)
def test_units_are_typeset(unit, printed):
    assert typeset(unit) == printed


@pytest.mark.parametrize(
    ("unit", "parts"),
    [
        ("50 cMpc", (50, "cMpc")),
        ("1e10 Msun/h", (1e10, "Msun/h")),
        ("1 / s", (1, "1 / s")),
        ("", (1, "")),
    ],
)
def test_a_factor_is_split_from_its_unit(unit, parts):
    assert split_factor(unit) == parts
