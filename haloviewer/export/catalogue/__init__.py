"""Catalogues of clusters with their members, in six file formats."""

from haloviewer.export.catalogue.build import catalogue_of
from haloviewer.export.catalogue.contents import Catalogue
from haloviewer.export.catalogue.files import (
    FORMATS,
    check_catalogue_path,
    is_catalogue,
    read_catalogue,
    write_catalogue,
)
from haloviewer.export.catalogue.physical_units import in_units

__all__ = [
    "FORMATS",
    "Catalogue",
    "catalogue_of",
    "check_catalogue_path",
    "in_units",
    "is_catalogue",
    "read_catalogue",
    "write_catalogue",
]
