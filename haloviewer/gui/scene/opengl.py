"""The vispy rasteriser. It draws off screen, on the scene's own thread.

No OpenGL widget is ever shown, so a faulty driver cannot blacken the window, and slow software
OpenGL cannot stall it.
"""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext

from haloviewer.base.progress import Progress
from haloviewer.gui.scene import shaders
from haloviewer.model import index_ranges
from haloviewer.render.raster.cloud import Cloud
from haloviewer.render.raster.drawing import Rasteriser
from haloviewer.render.raster.pyramid import LEVELS, Deposit, Pyramid, deposit, shares_of
from haloviewer.render.raster.raster import Raster

_GL_RENDERER = 0x1F01
# vispy keeps the current canvas in a global.
_vispy_in_use = threading.Lock()


@dataclass(frozen=True)
class OpenGL:
    surface: QOffscreenSurface
    name: str


def probe_opengl() -> OpenGL | None:
    """Call it on the GUI thread, before the window shows: loading a driver takes a while."""
    if QGuiApplication.platformName() in ("offscreen", "minimal", "vnc"):
        return None
    context, surface = QOpenGLContext(), QOffscreenSurface()
    if not context.create():
        return None
    surface.create()
    if not context.makeCurrent(surface):
        return None
    name = str(context.functions().glGetString(_GL_RENDERER))
    context.doneCurrent()
    return OpenGL(surface, name)


class VispyRasteriser:
    """Make it, call it and close it on one thread. It raises if OpenGL does not really draw."""

    def __init__(self, opengl: OpenGL) -> None:
        from vispy import gloo

        self._context = QOpenGLContext()
        if not self._context.create() or not self._context.makeCurrent(opengl.surface):
            raise RuntimeError("no OpenGL context on the drawing thread")
        with _vispy_in_use:
            self._canvas = gloo.context.FakeCanvas()
        self._programs = {
            False: gloo.Program(shaders.POINTS_VERTEX, shaders.POINTS_FRAGMENT),
            True: gloo.Program(shaders.SMOOTH_VERTEX, shaders.SMOOTH_FRAGMENT),
        }
        self._shares = gloo.Texture2D((2, 256, 4), internalformat="rgba32f")
        # By the weights' identity: the arrays, which must stay alive for that, and their buffer.
        self._kernels: dict[int, tuple[np.ndarray, np.ndarray, Any]] = {}
        self._points, self._sorted_indices = gloo.VertexBuffer(), gloo.VertexBuffer()
        self._indices = gloo.IndexBuffer(np.zeros(1, np.uint32))
        self._counts = gloo.FrameBuffer(gloo.Texture2D((1, 1, 4), internalformat="rgba32f"))
        self._owners = gloo.FrameBuffer(
            gloo.Texture2D((1, 1, 4), internalformat="rgba8"), gloo.RenderBuffer((1, 1), "depth")
        )
        self._uploaded: np.ndarray | None = None
        self._indexed: tuple[np.ndarray, int] | None = None
        self._spreads = False
        self._prove_drawing()

    @property
    def rasteriser(self) -> Rasteriser:
        return Rasteriser(self._rasterise, self._deposit)

    def close(self) -> None:
        self._context.doneCurrent()
        del self._context

    def _prove_drawing(self) -> None:
        """vispy logs a failed draw and carries on, so only pixels can tell."""
        points = np.array([[1.5, 0.5, 0, 0.2], [1.5, 0.5, 0, 0.8], [1.5, 0.5, 0, 0.4]], np.float32)
        everything = index_ranges.single(0, 3)
        sums, owner = self._draw(points, np.diag([1.0, 1, 0, 0])[:3], (2, 2), everything, 1, {})
        if sums[..., 0].tolist() != [[0, 3], [0, 0]] or owner[0, 1] != 1:
            raise RuntimeError("a test picture came out wrong")

    def _prove_spreading(self, cloud: Cloud) -> None:
        self._spreads = True
        cloud = replace(cloud, points=np.array([[0, 0, 0, 0.5]], np.float32))
        projection = np.array([[0, 0, 0, 3.3], [0, 0, 0, 4.1], [0, 0, 0, 0]], np.float32)
        particle = (
            np.full(1, 200, np.uint8),
            shares_of(np.arange(256) / 80, 1),
            np.ones(1, np.float32),
        )
        arguments = cloud, projection, Pyramid(8, 8), *particle, index_ranges.single(0, 1), 1
        ours, right = (draw(*arguments, Progress()) for draw in (self._deposit, deposit))
        if not all(np.allclose(a, b, atol=1e-3) for a, b in zip(ours, right, strict=True)):
            raise RuntimeError("a smooth test picture came out wrong")

    def _rasterise(
        self,
        cloud: Cloud,
        projection: np.ndarray,
        width: int,
        height: int,
        shown: np.ndarray,
        stride: int,
    ) -> Raster:
        sums, owner = self._draw(cloud.points, projection, (width, height), shown, stride, {})
        return Raster(sums[..., 0].copy(), owner)

    def _deposit(
        self,
        cloud: Cloud,
        projection: np.ndarray,
        pyramid: Pyramid,
        sizes: np.ndarray,
        shares: np.ndarray,
        weights: np.ndarray,
        shown: np.ndarray,
        stride: int,
        progress: Progress,
    ) -> Deposit:
        """All levels share one texture: the finest on the left, and the others down its right."""
        if not self._spreads:
            self._prove_spreading(cloud)
        heights, widths = pyramid.shapes.T
        lefts, tops = widths[0] * (np.arange(LEVELS) > 0), np.cumsum([0, 0, *heights[1:-1]])
        grids = np.column_stack([lefts, tops, widths, heights])
        table = np.zeros((2, 256, 4), np.float32)
        table[0, :, :3], table[1, :, :2] = shares[:, :3], shares[:, 3:]
        self._shares.set_data(table)
        inputs = {f"u_grids[{level}]": grid for level, grid in enumerate(grids)}
        inputs |= {"u_shares": self._shares, "a_kernel": self._kernel_buffer(sizes, weights)}
        size = int((lefts + widths).max()), int((tops + heights).max())
        sums, owner = self._draw(cloud.points, projection, size, shown, stride, inputs)

        def flat(image: np.ndarray, finest: int) -> np.ndarray:
            parts = [image[y : y + rows, x : x + columns] for x, y, columns, rows in grids[finest:]]
            return np.concatenate([part.ravel() for part in parts])

        tinted = (flat(image, pyramid.tint_level) for image in (sums[..., 1], owner))
        return Deposit(flat(sums[..., 0], 0), *tinted)

    def _draw(
        self,
        points: np.ndarray,
        projection: np.ndarray,
        size: tuple[int, int],
        shown: np.ndarray,
        stride: int,
        smooth_inputs: Mapping[str, Any],
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's four sums, and its densest particle."""
        from vispy import gloo
        from vispy.gloo import gl

        (width, height), program = size, self._programs[bool(smooth_inputs)]
        if not len(shown):
            return np.zeros((height, width, 4), np.float32), np.zeros((height, width), np.int32)
        with _vispy_in_use:
            gloo.context.set_current_canvas(self._canvas)
            self._upload(points)
            everything = stride == 1 and index_ranges.size(shown) == len(points)
            indices = None if everything else self._index(shown, stride)
            program["u_across"], program["u_down"], program["u_depth"] = projection
            program["u_size"] = size
            for name, value in smooth_inputs.items():
                program[name] = value
            read = []
            for adding, target in ((True, self._counts), (False, self._owners)):
                _resize(target, width, height)
                with target:
                    gloo.set_viewport(0, 0, width, height)
                    gloo.set_state(
                        blend=adding, depth_test=not adding, dither=False, blend_func=("one", "one")
                    )
                    gloo.clear((0, 0, 0, 0), depth=True)
                    sums = range(shaders.OWNER_PASS if smooth_inputs else 1)
                    for number in sums if adding else [shaders.OWNER_PASS]:
                        program["u_pass"] = float(number)
                        program.draw("points", indices)
                    kind = gl.GL_FLOAT if adding else gl.GL_UNSIGNED_BYTE
                    read.append(gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, kind))
            self._canvas.flush()
            gl.check_error("drawing particles")
        owner = np.frombuffer(read[1], "<i4").reshape(height, width)
        # Kernels index with these unchecked, so no driver may put one out of range.
        owner = np.clip(owner, 0, len(points) - 1)
        return np.frombuffer(read[0], np.float32).reshape(height, width, 4), owner

    def _kernel_buffer(self, sizes: np.ndarray, weights: np.ndarray) -> Any:
        """A mass-weighted column needs three sets of weights for each frame."""
        from vispy import gloo

        kept = self._kernels.pop(id(weights), None)
        if kept is None or kept[0] is not sizes:
            spare = kept or (
                self._kernels.pop(next(iter(self._kernels))) if len(self._kernels) > 2 else None
            )
            kept = sizes, weights, spare[2] if spare else gloo.VertexBuffer()
            kept[2].set_data(np.column_stack([sizes, np.broadcast_to(weights, len(sizes))]))
        self._kernels[id(weights)] = kept
        return kept[2]

    def _upload(self, points: np.ndarray) -> None:
        if points is not self._uploaded:
            halves = np.arange(len(points), dtype="<u4").view("<u2").reshape(-1, 2)
            self._points.set_data(points)
            self._sorted_indices.set_data(halves.astype(np.float32))
            for program in self._programs.values():
                program["a_point"], program["a_index"] = self._points, self._sorted_indices
            self._uploaded = points

    def _index(self, shown: np.ndarray, stride: int) -> Any:
        if (
            self._indexed is None
            or self._indexed[1] != stride
            or not np.array_equal(self._indexed[0], shown)
        ):
            self._indices.set_data(index_ranges.every(shown, stride).astype(np.uint32))
            self._indexed = shown, stride
        return self._indices


def _resize(target: Any, width: int, height: int) -> None:
    texture = target.color_buffer
    if texture.shape[:2] != (height, width):
        texture.resize((height, width, 4), internalformat=texture.internalformat)
        if target.depth_buffer is not None:
            target.depth_buffer.resize((height, width))
