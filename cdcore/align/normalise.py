"""Putting the later date on the earlier one's radiometry, by regression on well-correlated ground."""

from collections.abc import Sequence
from typing import Self

import cv2
import numpy as np
from pydantic import BaseModel, ConfigDict

from cdcore.align.pair import Block

_WINDOW = (15, 15)
_MOST_PIXELS = 60_000
_ROUNDS = 6
_OUTLIER = 6.0
"""A pixel whose squared misfit is this many times the median is taken for change, and left out of the next round."""


class Normalisation(BaseModel):
    """later × gain + offset ≈ earlier, a band at a time. Bands that do not correspond are averaged to grey."""

    model_config = ConfigDict(frozen=True)

    gain: tuple[float, ...]
    offset: tuple[float, ...]

    @classmethod
    def identity(cls, bands: int) -> Self:
        return cls(gain=(1.0,) * bands, offset=(0.0,) * bands)

    def apply(self, before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Both dates with the same bands on the same scale. Takes arrays whose first axis is the band."""
        before, after = _comparable(before, after, len(self.gain) > 1)
        shape = (-1,) + (1,) * (after.ndim - 1)
        after = after * np.array(self.gain, np.float32).reshape(shape)
        after += np.array(self.offset, np.float32).reshape(shape)
        return before, after


def fit_normalisation(blocks: Sequence[Block], *, same_bands: bool, radar: bool) -> Normalisation:
    before, after = _well_correlated(blocks, same_bands)
    if radar:
        # Speckle multiplies, so an offset would bend the ratios.
        ratios = [np.median((a + 1e-12) / (b + 1e-12)) for a, b in zip(np.abs(before), np.abs(after), strict=True)]
        return Normalisation(gain=tuple(map(float, ratios)), offset=(0.0,) * len(ratios))
    kept = np.ones(before.shape[1], bool)
    for _ in range(_ROUNDS):
        # The reduced major axis: plain least squares would flatten the later date, which is as noisy as the earlier.
        spread, later_spread = before[:, kept].std(1), after[:, kept].std(1)
        gain = np.divide(spread, later_spread, out=np.ones_like(spread), where=(spread > 0) & (later_spread > 0))
        offset = before[:, kept].mean(1) - gain * after[:, kept].mean(1)
        misfit = np.square((after * gain[:, None] + offset[:, None] - before) / (spread[:, None] + 1e-12)).sum(0)
        kept = misfit <= _OUTLIER * np.median(misfit)
    return Normalisation(gain=tuple(gain.tolist()), offset=tuple(offset.tolist()))


def _comparable(before: np.ndarray, after: np.ndarray, by_band: bool) -> tuple[np.ndarray, np.ndarray]:
    if by_band or len(before) == len(after) == 1:
        return before, after
    return before.mean(0, keepdims=True), after.mean(0, keepdims=True)


def _well_correlated(blocks: Sequence[Block], same_bands: bool) -> tuple[np.ndarray, np.ndarray]:
    """The half of the sampled pixels whose surroundings look most alike on both dates."""
    stride = max(sum(int(block.valid.sum()) for block in blocks) // _MOST_PIXELS, 1)
    columns = []
    for block in blocks:
        before, after = _comparable(block.before, block.after, same_bands)
        picked = np.flatnonzero(block.valid)[::stride]
        likeness = _local_correlation(before.mean(0), after.mean(0))[None]
        columns.append(np.vstack([part.reshape(len(part), -1)[:, picked] for part in (before, after, likeness)]))
    table = np.hstack(columns).astype(np.float64)
    before, after = np.split(table[:-1, table[-1] >= np.median(table[-1])], 2)
    return before, after


def _local_correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a, b = _standard(a), _standard(b)
    a, b = a - cv2.blur(a, _WINDOW), b - cv2.blur(b, _WINDOW)
    energy = np.maximum(cv2.blur(a * a, _WINDOW) * cv2.blur(b * b, _WINDOW), 0)
    return cv2.blur(a * b, _WINDOW) / (np.sqrt(energy) + 1e-6)


def _standard(image: np.ndarray) -> np.ndarray:
    """By percentiles, so that a glint or an undeclared fill value does not flatten the rest."""
    low, middle, high = np.percentile(image[::3, ::3], (2, 50, 98)).tolist()
    scale = (high - low) / 4 or abs(middle) or 1.0
    return (image.clip(middle - 20 * scale, middle + 20 * scale) - middle) / np.float32(scale)
