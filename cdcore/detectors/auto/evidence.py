"""What every kind of evidence offers, and the figures that turn it into outlines."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import cv2
import numpy as np

from cdcore.detectors.auto.views import View, spread_out, spread_reach
from cdcore.detectors.decimation import blur

_BINS = 256
_SKIRT, _SKIRT_SHARE = np.ones((7, 7), np.uint8), 0.45
_SKIRT_FROM, _SKIRT_UP_TO = 1.5, 3.0
"""In multiples of the outline level."""
_GAP, _ENCLOSED = 5.0, 0.7
"""A pixel is enclosed when more than this share of a Gaussian of this width around it changed."""
SKIRT_REACH, GAP_REACH = 6, spread_reach(_GAP)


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
    solid: bool = False
    """Whether to fill gaps. Where evidence is noisy, that would join neighbouring changes."""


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
    nearby = blur(cv2.dilate(evidence, _SKIRT), 1) - np.float32(_SKIRT_FROM * outline)
    skirt = (_SKIRT_SHARE * nearby).clip(1e-6 * outline, _SKIRT_UP_TO * outline)
    return evidence * np.square(np.minimum(evidence / skirt, 1))


def without_gaps(evidence: np.ndarray, outline: float) -> np.ndarray:
    """Raises small gaps inside a large change, where the new colour happens to match the old."""
    changed = np.square(np.square(np.minimum(evidence / np.float32(outline), 1)))
    return np.maximum(evidence, outline * np.square(spread_out(changed, _GAP) / _ENCLOSED))
