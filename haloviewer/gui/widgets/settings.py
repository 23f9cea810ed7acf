"""What the window remembers from one sitting to the next."""

from PySide6.QtCore import QSettings


def user_settings() -> QSettings:
    return QSettings("haloviewer", "haloviewer")
