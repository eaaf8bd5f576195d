"""From physical values to screen brightness."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from cdcore.scenes.scene import Patch

_LEVELS = 1023
_MEDIAN_BRIGHTNESS = 0.42
_HAZE_LEFT = 0.15
"""Few scenes hold anything truly black, and taking off all the haze would turn them orange."""
_MOST_SPREADS = 6
"""White lies at most this many spreads above the median, so that a cloud does not darken the ground."""
_LEAST_CONTRAST = 0.4
"""A matched date that would fill less of the range than this, or overflow it likewise, is stretched by itself."""


@dataclass(frozen=True)
class Stretch:
    """Black and white for each channel."""

    low: tuple[float, ...]
    high: tuple[float, ...]
    gamma: float = 1.0

    def rgba(self, patch: Patch) -> np.ndarray:
        """uint8, (height, width, 4). `patch` has one band for each channel."""
        curve = (np.linspace(0, 1, _LEVELS + 1) ** self.gamma * 255).round().astype(np.uint8)
        channels = [
            curve.take(((band - low) * (_LEVELS / (high - low))).clip(0, _LEVELS).astype(np.int16))
            for band, low, high in zip(patch.values, self.low, self.high, strict=True)
        ]
        return cv2.merge([*(channels * 3)[:3], patch.valid.astype(np.uint8) * np.uint8(255)])


def fit_stretch(sample: np.ndarray, true_colour: bool = False) -> Stretch:
    """`sample` is (channels, pixels)."""
    if not sample.size:
        return Stretch((0.0,) * len(sample), (1.0,) * len(sample))
    low, dark, lower, median, upper, high = np.percentile(sample, [0.3, 3, 16, 50, 84, 99.7], axis=1).astype(float)
    low = np.maximum(low, dark - (upper - lower) / 2)  # nor may a cloud's shadow wash it out
    reach = median + _MOST_SPREADS * (upper - lower) / 2
    high = np.where(upper > lower, np.minimum(high, reach), high)
    span = np.where(high > low, high - low, np.maximum(np.ptp(sample, axis=1), np.abs(low) + 1e-6))
    if true_colour:
        # One span keeps the hues; a black point for each band takes off the blue of the air.
        low += _HAZE_LEFT * (low.min() - low)
        span = np.full_like(span, span.max())
    low, span = low - 0.03 * span, 1.1 * span
    middle = float(np.clip(np.mean((median - low) / span), 0.01, 0.99))
    gamma = float(np.clip(math.log(_MEDIAN_BRIGHTNESS) / math.log(middle), 0.6, 1.0))
    return Stretch(tuple(low.tolist()), tuple((low + span).tolist()), gamma)


def fit_matched(
    before: np.ndarray, after: np.ndarray, gain: np.ndarray, offset: np.ndarray, true_colour: bool = False
) -> tuple[Stretch, Stretch]:
    """Stretches under which unchanged ground looks alike, given that after × gain + offset ≈ before."""
    matched = after * gain[:, None] + offset[:, None]
    own = fit_stretch(before, true_colour), fit_stretch(after, true_colour)
    if not before.size or (gain <= 0).any():
        return own
    contrast = _span(own[1]) * gain.mean() / _span(own[0])
    if not _LEAST_CONTRAST < contrast < 1 / _LEAST_CONTRAST:
        return own
    both = fit_stretch(np.hstack([before, matched]), true_colour)
    low, high = (tuple(((np.array(limit) - offset) / gain).tolist()) for limit in (both.low, both.high))
    return both, replace(both, low=low, high=high)


def _span(stretch: Stretch) -> float:
    return float(np.mean(np.subtract(stretch.high, stretch.low)))
