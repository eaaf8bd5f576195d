"""SIFT keypoints (Lowe), and matching keypoints of any kind by their descriptors."""

from dataclasses import dataclass

import cv2
import numpy as np

from cdcore.align.transforms import Matches

_CONTRAST = 0.02
_RATIO = 0.9
_ROWS = 1024


@dataclass(frozen=True)
class Features:
    points: np.ndarray
    """(count, 2): x and y, with (0, 0) the image's top-left corner."""
    scales: np.ndarray
    """The standard deviation, in pixels, of the blur at which each was found."""
    strengths: np.ndarray
    descriptors: np.ndarray
    """float32, (count, length), each of length 1."""

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: np.ndarray) -> "Features":
        return Features(self.points[chosen], self.scales[chosen], self.strengths[chosen], self.descriptors[chosen])


def sift(image: np.ndarray, *, most: int = 0) -> Features:
    """Of a uint8 image; `most` keeps only the strongest."""
    detector = cv2.SIFT_create(most, contrastThreshold=_CONTRAST, enable_precise_upscale=True)
    found, descriptors = detector.detectAndCompute(image, None)
    table = np.array([(*point.pt, point.size / 2, point.response) for point in found]).reshape(-1, 4)
    descriptors = np.empty((0, 128), np.float32) if descriptors is None else descriptors
    return Features(table[:, :2] + 0.5, table[:, 2], table[:, 3], rooted(descriptors))


def rooted(histograms: np.ndarray) -> np.ndarray:
    """Square roots of shares (RootSIFT), so that one strong edge does not rule the distance."""
    return np.sqrt(histograms / np.maximum(histograms.sum(1, keepdims=True), 1e-12), dtype=np.float32)


def match_everywhere(before: Features, after: Features) -> Matches:
    """Each earlier keypoint with its nearest later one, where that beats the next nearest; the clearest first."""
    if not len(before) or len(after) < 2:
        return Matches.joined([])
    nearest, ratios = [], []
    for start in range(0, len(before), _ROWS):
        likeness = before.descriptors[start : start + _ROWS] @ after.descriptors.T
        rows, best = np.arange(len(likeness)), likeness.argmax(1)
        first = 1 - likeness[rows, best]
        likeness[rows, best] = -1
        nearest.append(best)
        ratios.append(np.sqrt(np.maximum(first, 0) / np.maximum(1 - likeness.max(1), 1e-6)))
    ratio = np.concatenate(ratios)
    order = np.argsort(ratio, kind="stable")[: np.count_nonzero(ratio < _RATIO)]
    return Matches.of(before.points[order], after.points[np.concatenate(nearest)[order]])
