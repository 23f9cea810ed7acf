"""Unit labels as astropy and the FITS standard spell them."""

import re
import warnings

from astropy import units


def standard_unit(label: str, style: str) -> str | None:
    """`label` in one of astropy's styles; None if that cannot spell it, as with any h or a."""
    # astropy would read them as an hour and a year.
    if re.search(r"\b[ha]\b", label):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            formatted = units.Unit("count" if label == "particles" else label).to_string(style)
    except (ValueError, TypeError):
        return None
    return str(formatted)


def unit_as_text(label: str) -> str:
    """A label that astropy will keep as text, and not mistake for another unit."""
    return re.sub(r"\ba\b", "scale_factor_a", re.sub(r"\bh\b", "littleh", label))
