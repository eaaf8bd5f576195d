"""Edges on the two dates: whether they still run the same way, how many there are, and how square."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from cdcore.detectors.auto.views import View, gradients, sample
from cdcore.detectors.decimation import blur, shrink

_FAINT = 0.5
"""Edges weaker than this share of the scene's mean count for less; all stronger ones count alike."""
_LEAN = 2
"""Pixels by which a roof may lean between two viewing angles."""
_LINE = 1.5

EDGES_CUE = "Edges", "The edges no longer run the same way."


@dataclass(frozen=True)
class Edges:
    """One date's gradient, in units of its scene-wide mean. The maps made from it have half its resolution."""

    x: np.ndarray
    y: np.ndarray
    strength: np.ndarray

    @classmethod
    def of(cls, bands: np.ndarray, unit: float) -> Self:
        x, y = gradients(bands.sum(0) / np.float32(unit))
        return cls(x, y, np.sqrt(x * x + y * y))

    def directions(self) -> tuple[np.ndarray, np.ndarray]:
        norm = np.sqrt(np.square(self.strength) + np.float32(_FAINT**2))
        return self.x / norm, self.y / norm

    def density(self, sigma: float) -> np.ndarray:
        return pooled(self.strength, sigma)

    def squareness(self, sigma: float) -> np.ndarray:
        """The share of nearby edges that are straight and either parallel or at right angles."""
        cosine, sine = pooled(self.x * self.x - self.y * self.y, _LINE), pooled(2 * self.x * self.y, _LINE)
        energy = pooled(np.square(self.strength), _LINE)
        # Straightness cubed times strength, on the angle taken four times, at which perpendicular lines agree.
        weight = np.sqrt((cosine * cosine + sine * sine) * energy) / (energy + 0.2) ** 3
        square = blur((cosine * cosine - sine * sine) * weight, sigma / 2), blur(2 * cosine * sine * weight, sigma / 2)
        return np.sqrt(np.square(square[0]) + np.square(square[1])) / (self.density(sigma) + 0.2)


def edge_units(views: Sequence[View]) -> tuple[float, float]:
    strengths = sample(views, lambda view: [Edges.of(date, 1).strength for date in (view.before, view.after)])
    levels = sample(views, lambda view: [np.abs(date.sum(0)) for date in (view.before, view.after)])
    before, after = np.maximum(strengths.mean(1), 1e-3 * levels.mean(1) + 1e-12).tolist()
    return before, after


def pooled(image: np.ndarray, sigma: float) -> np.ndarray:
    """The local mean, at half the resolution."""
    return blur(shrink(image, 2), sigma / 2)


def disagreement(before: Edges, after: Edges, sigma: float, *, lean: bool) -> np.ndarray:
    """From 0, where the edges run the same way on both dates, to 1, where they are unrelated."""
    (x, y), later = before.directions(), after.directions()
    energy = pooled(x * x + y * y, sigma) * pooled(np.square(later[0]) + np.square(later[1]), sigma)
    later_x, later_y = (cv2.copyMakeBorder(part, *[_LEAN] * 4, cv2.BORDER_REPLICATE) for part in later)
    starts = (0, _LEAN, 2 * _LEAN) if lean else (_LEAN,)
    height, width = x.shape
    best = np.zeros_like(energy)
    for top in starts:
        for left in starts:
            moved = np.s_[top : top + height, left : left + width]
            np.maximum(best, pooled(x * later_x[moved] + y * later_y[moved], sigma), out=best)
    return (1 - best / np.sqrt(energy + 1e-4)).clip(0.02, 1)
