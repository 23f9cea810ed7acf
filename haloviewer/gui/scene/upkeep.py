"""The scene's slow work, which waits until the data are loaded and searched."""

from functools import partial

from PySide6.QtCore import QObject, QTimer

from haloviewer.app.actions.saving import own_folder
from haloviewer.app.state.jobs import MAIN_JOB
from haloviewer.base.progress import Progress
from haloviewer.gui.scene.canvas import ParticleCanvas
from haloviewer.gui.scene.opengl import OpenGL
from haloviewer.gui.scene.renderer_choice import measure_timing, remembered_timing
from haloviewer.model.run import Run
from haloviewer.render.raster.smoothing import smoothing_of
from haloviewer.render.raster.warm_up import warm_up_smooth_drawing

_SMOOTHING_JOB, _TIMING_JOB = "smoothing lengths", "time the renderers"
IDLE_MILLISECONDS = 2500


class SceneUpkeep(QObject):
    """Finds the smoothing lengths, and times the renderers if `opengl` is one to choose from."""

    def __init__(self, scene: ParticleCanvas, opengl: OpenGL | None) -> None:
        super().__init__(scene)
        self._scene, self._jobs, self._opengl = scene, scene.state.jobs, opengl
        self._smoothed: Run | None = None  # that the job is for, or has failed for
        self._file = own_folder("settings") / "renderers.json"
        for smooth in (False, True):
            if opengl and (timing := remembered_timing(self._file, opengl, smooth)):
                scene.renderer.timings[smooth] = timing
        self._idle = QTimer(self, singleShot=True, interval=IDLE_MILLISECONDS)
        self._idle.timeout.connect(self._time_renderers)
        for signal in (scene.frame_shown, scene.state.changed, self._jobs.changed):
            signal.connect(self._check)

    def _check(self, *_: object) -> None:
        frame, jobs = self._scene.frame, self._jobs
        if self._smoothed not in (None, self._scene.state.run):
            self._smoothed = None
            jobs.cancel(_SMOOTHING_JOB)
        if frame is None:
            return
        if frame.awaits_smoothing and self._smoothed is None and not jobs.busy(MAIN_JOB):
            self._smoothed = frame.request.run
            work = partial(_prepare_smoothing, self._smoothed)
            jobs.start(_SMOOTHING_JOB, work, lambda _: self._scene.request_frame(True), quiet=True)
        if self._opengl and bool(frame.smooth) not in self._scene.renderer.timings:
            self._idle.start()

    def _time_renderers(self) -> None:
        """Only while nothing else runs, which would slow one of the two."""
        frame, timings = self._scene.frame, self._scene.renderer.timings
        if frame is None or self._opengl is None or self._jobs.busy() or not self._scene.settled:
            return
        if (smooth := bool(frame.smooth)) not in timings:
            work = partial(measure_timing, self._file, self._opengl, smooth)
            self._jobs.start(_TIMING_JOB, work, partial(timings.__setitem__, smooth), quiet=True)


def _prepare_smoothing(run: Run, progress: Progress) -> None:
    # In this order, since the scene draws smoothly as soon as the run has its lengths.
    warm_up_smooth_drawing()
    smoothing_of(run, progress)
