"""First guesses at a transform, for dates too far apart for chips to find each other."""

import math

import cv2
import numpy as np
from affine import Affine
from scipy import fft

from cdcore.align.acransac import best_consensus
from cdcore.align.chips import doubled, edge_directions
from cdcore.align.sar_sift import sar_sift
from cdcore.align.sift import Features, match_everywhere, sift
from cdcore.align.transforms import scale_of
from cdcore.align.views import View, Views

_SLIDING_SIDE, _ZOOMING_SIDE = 256, 128
_ZOOMS = 2 ** (np.arange(-15, 16) / 10)
_KEYPOINT_SIDE = 560
_MOST_KEYPOINTS = 4000
_MOST_MATCHES = 400
_LEAST_OVERLAP = 0.1


def by_sliding(views: Views, base: Affine) -> Affine:
    """`base` with the shift, however large, at which the two dates' edges agree best."""
    return _slide(views, base, _SLIDING_SIDE)[1]


def by_zooming(views: Views) -> Affine:
    """Sliding at every scale, for a crop at another resolution whose keypoints do not match."""
    own = Affine.scale(views[1].to_grid.a / views[1].step, views[1].to_grid.e / views[1].step)
    same_area = math.sqrt(views[1].grey.size / views[0].grey.size) * views[1].step / views[0].step
    trials = (_slide(views, own * Affine.scale(same_area * zoom), _ZOOMING_SIDE) for zoom in _ZOOMS)
    return max(trials, key=lambda trial: trial[0])[1]


def _slide(views: Views, base: Affine, side: int) -> tuple[float, Affine]:
    """How clearly the best shift stands out, and the transform. The larger date is reduced to about `side` pixels."""
    earlier, later = views
    step = max(math.sqrt(earlier.grey.size) * earlier.step, math.sqrt(later.grey.size) * later.step / scale_of(base))
    step = max(step / side, earlier.step)
    first, second = _edges(earlier, Affine.scale(step)), _edges(later, base * Affine.scale(step))
    shape = [fft.next_fast_len(a + b) for a, b in zip(first.shape, second.shape, strict=True)]

    def slid(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return fft.ifft2(fft.fft2(second, shape) * fft.fft2(first, shape).conj()).real

    overlap = slid(np.abs(first) ** 2, np.abs(second) ** 2)
    agreement = slid(first - first.mean(), second - second.mean())
    agreement /= np.sqrt(np.maximum(overlap, _LEAST_OVERLAP * overlap.max() + 1e-9))
    agreement -= cv2.GaussianBlur(agreement, (0, 0), 3)
    y, x = (int(index) for index in np.unravel_index(agreement.argmax(), shape))
    x, y = x - shape[1] * (x >= second.shape[1]), y - shape[0] * (y >= second.shape[0])
    corner = Affine.translation(later.to_grid.c, later.to_grid.f)
    return float(agreement.max()), corner * base * Affine.translation(
        x * step - earlier.to_grid.c, y * step - earlier.to_grid.f
    )


def _edges(view: View, pixels: Affine) -> np.ndarray:
    """Of the whole view, on pixels of this size."""
    width, height = ~pixels * (view.grey.shape[1] * view.to_grid.a, view.grey.shape[0] * view.to_grid.e)
    frame = Affine.translation(view.to_grid.c, view.to_grid.f) * pixels
    return doubled(edge_directions(view.seen_through(frame, (max(round(height), 1), max(round(width), 1)))))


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
