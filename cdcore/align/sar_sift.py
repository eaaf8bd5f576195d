"""SAR-SIFT (Dellinger and others): keypoints from ratios of means, which speckle disturbs alike in light and dark.

Departures: every third scale halves the image, and descriptors sample the gradient on a fixed polar pattern.
"""

import math

import cv2
import numpy as np

from cdcore.align.sift import Features, rooted

FIRST_ALPHA = 2.0
_DESCRIPTOR_RADIUS = 12.0
"""In units of the scale, alpha."""
_SCALES_PER_OCTAVE = 3
_HARRIS = 0.04
RINGS = (0.25, 0.73)
_SECTORS = 8
_BINS = 8
_ORIENTATION_BINS = 36
_BATCH = 4096
_SMALLEST = 16


def sar_sift(amplitude: np.ndarray, *, threshold: float = 1e-3, scales: int = 8) -> Features:
    """Of a positive float32 image, not in decibels."""
    parts = []
    for index in range(scales):
        octave, level = divmod(index, _SCALES_PER_OCTAVE)
        if octave and not level:
            if min(amplitude.shape) < _SMALLEST:
                break
            amplitude = halved(amplitude)
        alpha = FIRST_ALPHA * 2 ** (level / _SCALES_PER_OCTAVE)
        dx, dy = ratio_gradient(amplitude, alpha)
        points, strengths = _corners(corner_response(dx, dy, alpha), threshold)
        descriptors = [np.empty((0, (1 + 2 * _SECTORS) * _BINS), np.float32)]
        for start in range(0, len(points), _BATCH):
            batch = points[start : start + _BATCH]
            angles = _main_angles(dx, dy, batch, _DESCRIPTOR_RADIUS * alpha / 2)
            descriptors.append(_describe(dx, dy, batch, angles, _DESCRIPTOR_RADIUS * alpha))
        size = 2**octave
        parts.append(((points + 0.5) * size, np.full(len(points), alpha * size), strengths, np.vstack(descriptors)))
    return Features(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def halved(image: np.ndarray) -> np.ndarray:
    """The mean of each 2 × 2 pixels. An odd last row or column is repeated."""
    if image.shape[0] % 2 or image.shape[1] % 2:
        image = cv2.copyMakeBorder(image, 0, image.shape[0] % 2, 0, image.shape[1] % 2, cv2.BORDER_REPLICATE)
    return cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def ratio_gradient(amplitude: np.ndarray, alpha: float) -> tuple[np.ndarray, np.ndarray]:
    """In x and y: the log of the ratio of the exponentially weighted means on either side of each pixel."""
    offsets = np.arange(-math.ceil(3 * alpha), math.ceil(3 * alpha) + 1)
    both = np.exp(-np.abs(offsets) / alpha).astype(np.float32)
    ahead, behind = both * (offsets > 0), both * (offsets < 0)
    dx = cv2.sepFilter2D(amplitude, -1, ahead, both) / cv2.sepFilter2D(amplitude, -1, behind, both)
    dy = cv2.sepFilter2D(amplitude, -1, both, ahead) / cv2.sepFilter2D(amplitude, -1, both, behind)
    return np.log(dx), np.log(dy)


def corner_response(dx: np.ndarray, dy: np.ndarray, alpha: float) -> np.ndarray:
    xx, xy, yy = (cv2.GaussianBlur(part, (0, 0), math.sqrt(2) * alpha) for part in (dx * dx, dx * dy, dy * dy))
    return np.float32(alpha**4) * (xx * yy - xy * xy - np.float32(_HARRIS) * (xx + yy) ** 2)


def _corners(response: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Local maxima to a fraction of a pixel, as (column, row), and their responses."""
    highest = (response >= cv2.dilate(response, np.ones((3, 3), np.uint8))) & (response > threshold)
    row, column = (index + 1 for index in np.nonzero(highest[1:-1, 1:-1]))
    peak = response[row, column]

    def summit(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        # In 32nds, which float32 holds exactly wherever the image starts.
        return np.rint(16 * (high - low) / np.maximum(2 * peak - low - high, 1e-20)) / 32

    x = column + summit(response[row, column - 1], response[row, column + 1])
    y = row + summit(response[row - 1, column], response[row + 1, column])
    return np.column_stack([x, y]), peak


def _pattern() -> tuple[np.ndarray, np.ndarray]:
    """Places spread evenly over the unit disc, as complex numbers, and the log-polar cell of each."""
    rings = ((0.08, 4), (0.19, 8), (0.33, 16), (0.49, 16), (0.65, 24), (0.8, 24), (0.93, 32))
    radii = np.concatenate([np.full(count, radius) for radius, count in rings])
    turns = np.concatenate([(np.arange(count) + 0.5) / count for _, count in rings])
    ring = np.digitize(radii, RINGS)
    return radii * np.exp(2j * np.pi * turns), np.where(ring, 1 + (ring - 1) * _SECTORS + turns * _SECTORS, 0).astype(
        int
    )


_PLACES, _CELLS = _pattern()


def _sample(dx: np.ndarray, dy: np.ndarray, points: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient's length and angle at each offset from each point."""
    x = (points[:, :1] + np.rint(32 * offsets.real) / 32).astype(np.float32)
    y = (points[:, 1:] + np.rint(32 * offsets.imag) / 32).astype(np.float32)
    across, down = (cv2.remap(part, x, y, cv2.INTER_LINEAR) for part in (dx, dy))
    return np.hypot(across, down), np.arctan2(down, across)


def _histograms(lengths: np.ndarray, angles: np.ndarray, cells: np.ndarray, bins: int) -> np.ndarray:
    """For each point, a histogram of angles in each cell; a sample is shared between its two nearest bins."""
    size = (int(cells.max()) + 1) * bins
    place = angles * np.float32(bins / (2 * np.pi))
    low = np.floor(place)
    upper, first = lengths * (place - low), np.arange(len(lengths))[:, None] * size + cells * bins
    low = low.astype(int)
    counts = np.bincount((first + low % bins).ravel(), (lengths - upper).ravel(), len(lengths) * size)
    counts += np.bincount((first + (low + 1) % bins).ravel(), upper.ravel(), len(lengths) * size)
    return counts.reshape(-1, size)


def _main_angles(dx: np.ndarray, dy: np.ndarray, points: np.ndarray, radius: float) -> np.ndarray:
    counts = _histograms(*_sample(dx, dy, points, radius * _PLACES), np.zeros_like(_CELLS), _ORIENTATION_BINS)
    for _ in range(4):
        counts = np.roll(counts, 1, 1) + 2 * counts + np.roll(counts, -1, 1)
    return counts.argmax(1) * 2 * np.pi / _ORIENTATION_BINS


def _describe(dx: np.ndarray, dy: np.ndarray, points: np.ndarray, angles: np.ndarray, radius: float) -> np.ndarray:
    lengths, directions = _sample(dx, dy, points, radius * _PLACES * np.exp(1j * angles)[:, None])
    return rooted(_histograms(lengths, directions - angles[:, None].astype(np.float32), _CELLS, _BINS))
