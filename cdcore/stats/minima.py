"""The real minima of smoothed histograms. Every array's last axis is the level."""

import numpy as np

_DEPTH = 0.8
"""A valley lies at or under this share of the mode beyond it."""
_SIGNIFICANCE = 1.0
_FLAT = 0.05


def first_minimum(smooth: np.ndarray, lowest: np.ndarray | int, sample: float) -> np.ndarray:
    """The first valley, from the level `lowest` on, that has a real mode beyond it; −1 where there is none.

    `sample` is the height that one independent sample adds to the smoothed histogram. A mode is real when it rises
    over the valley by more than such samples would by chance, so a ripple in a sparse tail is not one. The valley
    needs no mode before it: a fragment that changed all over has no background.
    """
    levels = np.arange(smooth.shape[-1])
    beyond = np.maximum.accumulate(smooth[..., ::-1], -1)[..., ::-1]
    low = _well_below(smooth, beyond, sample) & (levels >= np.asarray(lowest)[..., None])
    started = np.logical_or.accumulate(low, -1)
    # The valley ends where the histogram has truly risen again, which may be on a lesser mode than the highest.
    bottom = np.minimum.accumulate(np.where(started, smooth, np.float32(1e30)), -1)
    valley = started & ~np.logical_or.accumulate(started & _well_below(bottom, smooth, sample), -1)
    depth = np.where(valley, smooth, np.inf)
    floor = depth <= depth.min(-1, keepdims=True) * (1 + _FLAT) + _FLAT * sample
    middle = (floor.argmax(-1) + levels[-1] - floor[..., ::-1].argmax(-1)) // 2
    return np.where(started[..., -1], middle, -1)


def later_minima(smooth: np.ndarray, first: int, sample: float) -> list[int]:
    """In one histogram, the valleys past `first` that part one real mode from the next."""
    found: list[int] = []
    start = first
    while True:
        tail = smooth[start:]
        risen = np.logical_or.accumulate(_well_below(np.minimum.accumulate(tail), tail, sample))
        fallen = risen & _well_below(tail, np.maximum.accumulate(tail * risen), sample)
        start = int(first_minimum(smooth, start + int(fallen.argmax()), sample)) if fallen.any() else -1
        if start < 0:
            return found
        found.append(start)


def _well_below(valley: np.ndarray, mode: np.ndarray, sample: float) -> np.ndarray:
    return (valley <= _DEPTH * mode) & (mode - valley > _SIGNIFICANCE * np.sqrt(sample * (mode + valley)))
