"""The window's dark and light looks, and the choice between them."""

from dataclasses import dataclass
from string import Template

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from haloviewer.base.bundled import RESOURCES
from haloviewer.gui.widgets.settings import user_settings
from haloviewer.render.colour.palette import THEMES, Theme

THEME_CHOICES = ("system", "dark", "light")


@dataclass(frozen=True)
class Colours:
    """What the widgets need beyond a theme's colours. The style sheet names them in capitals."""

    theme: Theme
    panel: str
    raised: str
    edge: str
    handle: str  # of a scroll bar
    knob: str  # of a slider
    muted: str
    disabled: str
    accent: str
    highlight: str
    within: str  # behind a notice, and a row inside a selected one
    advice: str
    advice_edge: str
    error: str
    mistake: str
    behind_icons: str  # Qt's own, which are dark
    primary: str = "#2272ab"
    primary_hover: str = "#2c86c6"


_DARK = Colours(
    THEMES["dark"],
    panel="#151a23",
    raised="#222a38",
    edge="#303a4d",
    handle="#414d65",
    knob="#d7dde8",
    muted="#98a3b8",
    disabled="#596378",
    accent="#3f9fdc",
    highlight="#27496b",
    within="#1a2c40",
    advice="#2e2817",
    advice_edge="#8a7230",
    error="#3d1f26",
    mistake="#ff8a80",
    behind_icons="#98a3b8",
)
_LIGHT = Colours(
    THEMES["light"],
    panel="#f3f5f8",
    raised="#e6eaf0",
    edge="#c6cdd9",
    handle="#adb6c6",
    knob="#5f6b80",
    muted="#535d70",
    disabled="#9aa3b3",
    accent="#1a6aa8",
    highlight="#c3ddf5",
    within="#e5f0fb",
    advice="#fdf5dc",
    advice_edge="#cfae52",
    error="#fde9eb",
    mistake="#b92435",
    behind_icons="#e6eaf0",
)


class Appearance(QObject):
    """One for the application, since its windows share a style sheet."""

    changed = Signal()

    def __init__(self, app: QApplication) -> None:
        super().__init__(app)
        self._app = app
        remembered = user_settings().value("theme")
        self._choice = remembered if remembered in THEME_CHOICES else "system"
        self._system = app.styleHints().colorScheme()
        self.colours = self._wanted()
        app.styleHints().colorSchemeChanged.connect(self._follow_system)
        app.setStyle("Fusion")
        self._apply()

    def choose(self, choice: str) -> None:
        self._choice = choice
        user_settings().setValue("theme", choice)
        self._update()

    def is_chosen(self, choice: str) -> bool:
        return choice == self._choice

    def _follow_system(self, scheme: Qt.ColorScheme) -> None:
        self._system = scheme
        self._update()

    def _wanted(self) -> Colours:
        if self._choice == "system":
            return _LIGHT if self._system == Qt.ColorScheme.Light else _DARK
        return _LIGHT if self._choice == "light" else _DARK

    def _update(self) -> None:
        if self._wanted() is not self.colours:
            self.colours = self._wanted()
            self._apply()
            self.changed.emit()

    def _apply(self) -> None:
        names = {**vars(self.colours), **vars(self.colours.theme)}
        sheet = Template((RESOURCES / "window.qss").read_text("utf-8"))
        self._app.setPalette(_palette(self.colours))
        self._app.setStyleSheet(sheet.substitute({k.upper(): v for k, v in names.items()}))


_appearances: dict[QApplication, Appearance] = {}


def apply_style(app: QApplication) -> Appearance:
    if app not in _appearances:
        _appearances[app] = Appearance(app)
    return _appearances[app]


def appearance() -> Appearance:
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    return apply_style(app)


def colours() -> Colours:
    """Those of the theme in use. Ask when painting, or again on `Change.THEME`."""
    return appearance().colours


def _palette(shown: Colours) -> QPalette:
    role, theme = QPalette.ColorRole, shown.theme
    palette = QPalette(QColor(shown.raised), QColor(shown.panel))
    texts = (role.WindowText, role.Text, role.ButtonText)
    parts = {
        **dict.fromkeys((*texts, role.HighlightedText), theme.foreground),
        role.Base: theme.background,
        role.AlternateBase: shown.panel,
        role.Highlight: shown.highlight,
        role.Accent: shown.accent,
        role.Link: shown.accent,
        role.PlaceholderText: theme.faint,
    }
    for part, colour in parts.items():
        palette.setColor(part, QColor(colour))
    for part in texts:
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(theme.faint))
    return palette
