"""The slider and the buttons that step and play through a series of snapshots."""

from PySide6.QtWidgets import QWidget

from haloviewer.app.actions.playing import Playback
from haloviewer.app.actions.series import SeriesPlayer
from haloviewer.gui.widgets.widgets import ElidedLabel, Slider, button, row, tip


class TimeBar(QWidget):
    def __init__(self, player: SeriesPlayer, playback: Playback) -> None:
        super().__init__()
        self.player, self.playback = player, playback
        self.slider = Slider()
        self.slider.setTracking(False)
        self.slider.setPageStep(1)
        self.caption = ElidedLabel()
        self.play = button(
            "Pause", "Play the series, with the camera on the selected halo (P)", playback.toggle
        )
        self.play.setFixedWidth(self.play.sizeHint().width())
        self.earlier = button("‹", "The earlier snapshot (comma)", lambda: self.step(-1))
        self.later = button("›", "The later snapshot (full stop)", lambda: self.step(1))
        widgets = self.play, self.earlier, self.slider, self.later, self.caption
        parts = row(*widgets, margin=3, stretch=2)
        parts.setStretchFactor(self.caption, 1)
        self.setLayout(parts)
        self.slider.valueChanged.connect(self._go)
        self.slider.sliderMoved.connect(self._describe)
        self.slider.sliderPressed.connect(playback.pause)
        player.changed.connect(self._show)
        playback.changed.connect(self._show)
        self.hide()

    def step(self, steps: int) -> None:
        self.slider.setValue(self.slider.value() + steps)

    def _go(self, index: int) -> None:
        if index != self.player.wanted:
            self.player.go_to(index)

    def _show(self) -> None:
        snapshots, wanted = self.player.snapshots, self.player.wanted
        self.setVisible(bool(snapshots))
        self.play.setText("Pause" if self.playback.playing else "Play")
        self.play.setEnabled(len(snapshots) > 1)
        if snapshots and not self.slider.isSliderDown():
            self.slider.blockSignals(True)
            self.slider.setRange(0, len(snapshots) - 1)
            self.slider.setValue(wanted)
            self.slider.blockSignals(False)
            self.earlier.setEnabled(wanted > 0)
            self.later.setEnabled(wanted < len(snapshots) - 1)
            self._describe(wanted)

    def _describe(self, index: int) -> None:
        player = self.player
        if index < len(player.snapshots):
            name, clock = str(player.snapshots[index]), player.clock.text(index)
            # The scene still shows another time.
            self.caption.setText(f"{clock}{'' if index == player.index else ' …'}   {name}")
            self.caption.setToolTip(tip(f"{name}\n{index + 1} of {len(player.snapshots)}"))
