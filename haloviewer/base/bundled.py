"""The folders that lie beside the package in a clone, and inside it in a wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_PARENT = _PACKAGE if (_PACKAGE / "sample_data").is_dir() else _PACKAGE.parent
RESOURCES, SAMPLE_DATA = _PARENT / "resources", _PARENT / "sample_data"
