"""First guesses at a transform, for dates too far apart for chips to find each other."""

import math

import numpy as np
from affine import Affine
from scipy import fft

from cdcore.align.acransac import best_consensus
from cdcore.align.chips import doubled, edge_directions
from cdcore.align.sar_sift import sar_sift
from cdcore.align.sift import Features, match_everywhere, sift
from cdcore.align.transforms import scale_of
from cdcore.align.views import View, Views

_SLIDING_SIDE = 300
_KEYPOINT_SIDE = 560
_MOST_KEYPOINTS = 4000
_MOST_MATCHES = 400
_LEAST_OVERLAP = 0.1


def by_sliding(views: Views, base: Affine) -> Affine:
    """`base` with the shift, however large, at which the two dates' edges agree best."""
    earlier, later = views
    later_frame = ~base * later.to_grid
    sides = [
        math.sqrt(view.grey.size) * scale_of(frame)
        for view, frame in ((earlier, earlier.to_grid), (later, later_frame))
    ]
    earlier = earlier.near_step(max(sides) / _SLIDING_SIDE * 1.4)
    width, height = (~earlier.to_grid * later_frame) * later.grey.shape[::-1]
    later = later.seen_through(base * earlier.to_grid, (max(round(height), 1), max(round(width), 1)))
    shape = [fft.next_fast_len(a + b) for a, b in zip(earlier.grey.shape, later.grey.shape, strict=True)]

    def slide(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return fft.ifft2(fft.fft2(second, shape) * fft.fft2(first, shape).conj()).real

    first, second = (doubled(edge_directions(view)) for view in (earlier, later))
    overlap = slide(np.abs(first) ** 2, np.abs(second) ** 2)
    agreement = slide(first - first.mean(), second - second.mean())
    agreement /= np.sqrt(np.maximum(overlap, _LEAST_OVERLAP * overlap.max() + 1e-9))
    y, x = (int(index) for index in np.unravel_index(agreement.argmax(), shape))
    x, y = x - shape[1] * (x >= later.grey.shape[1]), y - shape[0] * (y >= later.grey.shape[0])
    return base * Affine.translation(x * earlier.step, y * earlier.step)


def by_keypoints(views: Views) -> Affine | None:
    """At any turn and across resolutions: SIFT, or SAR-SIFT on radar, matched all against all, then AC-RANSAC."""
    radar = all(view.radar for view in views)
    earlier, later = (view.near_step(view.step * math.sqrt(view.grey.size) / _KEYPOINT_SIDE * 1.2) for view in views)
    matches = match_everywhere(_features(earlier, radar), _features(later, radar))[:_MOST_MATCHES]
    consensus = best_consensus(matches, later.grey.size, samples=1500, finest=0.5)
    return later.to_grid * consensus.transform * ~earlier.to_grid if consensus else None


def _features(view: View, radar: bool) -> Features:
    low, high = np.percentile(view.grey[view.valid], (0.5, 99.5)) if view.valid.any() else (0, 1)
    levels = ((view.grey - low) / max(high - low, 1e-20)).astype(np.float32)
    if not radar:
        return sift((255 * levels.clip(0, 1)).astype(np.uint8), most=_MOST_KEYPOINTS)
    found = sar_sift(levels.clip(0) + np.float32(0.05))
    return found[np.argsort(-found.strengths, kind="stable")[:_MOST_KEYPOINTS]]
