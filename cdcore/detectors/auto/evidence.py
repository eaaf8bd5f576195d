"""What every kind of evidence offers, and the figures that turn it into outlines."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import cv2
import numpy as np

from cdcore.detectors.auto.views import View
from cdcore.detectors.decimation import blur

_BINS = 256
_SKIRTS = ((3, 0.45), (9, 0.3))
"""Within each radius, evidence under this share of the strongest is a skirt: that of smoothing, then a cloud's haze."""
_SKIRT_FROM, _SKIRT_UP_TO = 1.5, 2.2
"""In multiples of the outline level."""
SKIRT_REACH = 12


@dataclass(frozen=True)
class Cue:
    """One reason for suspecting change, as a map: higher is more."""

    title: str
    caption: str
    values: np.ndarray


@dataclass(frozen=True)
class Levels:
    outline: float
    peak: float
    least_area: int
    """In working pixels."""
    tidy: int
    """As `Calibration.tidy_px`."""


class Evidence(ABC):
    """Fitted to one pair."""

    reach: int
    """Working pixels of context on each side."""

    @abstractmethod
    def cues(self, view: View) -> list[Cue]:
        """The parts of the evidence. Unless `measure` says otherwise, it is their product."""

    @abstractmethod
    def levels(self, values: np.ndarray) -> Levels:
        """From a sample of the evidence."""

    def measure(self, view: View) -> np.ndarray:
        first, *others = (cue.values for cue in self.cues(view))
        for values in others:
            first = first * values
        return first


def strong_value(values: np.ndarray, power: float) -> float:
    """What the scene's changes typically reach: a mean in which each value weighs as its `power`.

    Unlike a threshold between two classes, it moves smoothly with the data.
    """
    values = np.minimum(values, np.percentile(values, 99.9)).astype(np.float64)
    weights = values**power
    return float(weights @ values / (weights.sum() + 1e-300))


def commonest(values: np.ndarray, width: float, weights: np.ndarray | None = None) -> float:
    """The mode, looked for with a Gaussian of this `width`."""
    low, high = np.percentile(values, (0.5, 99.5)) + np.array([-width, width])
    counts, edges = np.histogram(values, _BINS, (low, high), weights=weights)
    centres = (edges[1:] + edges[:-1]) / 2
    mode = centres[np.argmax(np.exp(-0.5 * ((centres[:, None] - centres) / width) ** 2) @ counts)]
    near = np.exp(-0.5 * ((values - mode) / width) ** 2) * (1 if weights is None else weights) + 1e-30
    return float(near @ values / near.sum())


def without_skirts(evidence: np.ndarray, outline: float) -> np.ndarray:
    """Lowers the fringe of a very strong change, which would swell it and join it to its neighbours."""
    skirt = np.full_like(evidence, 1e-6 * outline)
    for radius, share in _SKIRTS:
        nearby = cv2.dilate(evidence, np.ones((2 * radius + 1,) * 2, np.uint8))
        np.maximum(skirt, share * (nearby - np.float32(_SKIRT_FROM * outline)), out=skirt)
    skirt = blur(np.minimum(skirt, np.float32(_SKIRT_UP_TO * outline)), 1)
    return evidence * np.square(np.minimum(evidence / skirt, 1))
