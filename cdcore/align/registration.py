"""Where each pixel of the earlier scene lies in the later one, and reading the later scene accordingly."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from affine import Affine
from pydantic import BaseModel, ConfigDict

from cdcore.align.transforms import apply, scale_of
from cdcore.align.warping import warp
from cdcore.grid import Box, Grid
from cdcore.scenes.scene import Patch


class TiePoint(BaseModel):
    """One place on both dates, as (x, y) in pixels of the common grid before registration."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    before: tuple[float, float]
    after: tuple[float, float]


class LocalCorrection(BaseModel):
    """Offsets added to the affine map: given at nodes from (0, 0) on, row by row, and bilinear between them."""

    model_config = ConfigDict(frozen=True)

    spacing: float
    x: tuple[tuple[float, ...], ...]
    y: tuple[tuple[float, ...], ...]

    @property
    def largest(self) -> float:
        return float(np.hypot(self.x, self.y).max())

    def at(self, points: np.ndarray) -> np.ndarray:
        nodes = np.stack([self.x, self.y], -1)
        column, across = self._between(points[:, 0], nodes.shape[1])
        row, down = self._between(points[:, 1], nodes.shape[0])
        upper, lower = (
            nodes[r, column] + across[:, None] * (nodes[r, column + 1] - nodes[r, column]) for r in (row, row + 1)
        )
        return upper + down[:, None] * (lower - upper)

    def over(self, box: Box, step: int, units: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
        """For every pixel of a box on the grid reduced by `step`, in pixels `units` times larger again."""
        column, across = self._between((np.arange(box.left, box.right) + 0.5) * step, len(self.x[0]))
        row, down = self._between((np.arange(box.top, box.bottom) + 0.5) * step, len(self.x))

        def spread(offsets: tuple[tuple[float, ...], ...], unit: float) -> np.ndarray:
            nodes = np.array(offsets, np.float32) / np.float32(step * unit)
            lines = nodes.take(column, 1) + across * np.diff(nodes, axis=1).take(column, 1)
            return lines[row] + down[:, None] * np.diff(lines, axis=0)[row]

        return spread(self.x, units[0]), spread(self.y, units[1])

    def _between(self, places: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        index = np.clip(places / self.spacing, 0, count - 1)
        first = np.minimum(index.astype(int), count - 2)
        return first, (index - first).astype(np.float32)


class Registration(BaseModel):
    """Stored in run.json. Distances are in pixels of the common grid."""

    model_config = ConfigDict(frozen=True)

    status: Literal["off", "aligned", "corrected", "unlocked"] = "off"
    """aligned: measured and left as it was. unlocked: nothing could be measured, so left as it was."""
    message: str = "Registration was turned off."
    affine: tuple[float, float, float, float, float, float] = (1, 0, 0, 0, 1, 0)
    """Takes (x, y) in the earlier scene to (x, y) in the later one."""
    shift: tuple[float, float] | None = None
    """How far the later scene's centre has to move, in x and y (down), to meet the earlier one. As measured."""
    residual: float | None = None
    """Root mean square misfit that is left."""
    matches: int = 0
    """How many matched places, or tie points, the figures rest on."""
    stretch: tuple[float, float] = (1, 1)
    """The later scene is read in pixels this many times wider and taller, so that it is not resized twice."""
    local: LocalCorrection | None = None

    @property
    def transform(self) -> Affine:
        return Affine(*self.affine)

    @property
    def rotation(self) -> float:
        """Degrees by which the later scene arrived turned, clockwise."""
        a, b, _, d, e, _ = (~Affine.scale(*self.stretch) * self.transform)[:6]
        return math.degrees(math.atan2(d - b, a + e))

    @property
    def scale(self) -> float:
        """How many times too large the later scene arrived."""
        return scale_of(self.transform)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Where points (count, 2) of the earlier scene lie in the later one before registration."""
        points = np.asarray(points, float).reshape(-1, 2)
        return apply(self.transform, points) + (self.local.at(points) if self.local else 0)

    def source_grid(self, after_grid: Grid) -> Grid:
        """The grid on which `resample` wants the later scene."""
        if self.stretch == (1, 1):
            return after_grid
        return replace(after_grid, transform=after_grid.transform * Affine.scale(*self.stretch))

    def resample(self, read: Callable[[Box], Patch], box: Box, step: int) -> Patch:
        """The later scene over `box`. `read` gives it unregistered, on `source_grid` reduced by `step`."""
        to_source = ~Affine.scale(*self.stretch) * Affine.scale(1 / step) * self.transform * Affine.scale(step)
        offsets = partial(self.local.over, step=step, units=self.stretch) if self.local else None
        return warp(read, box, to_source, offsets)
