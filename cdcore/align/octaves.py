"""SIFT and SAR-SIFT for images that already lie on each other: upright, and able to describe any place.

A keypoint and its descriptor depend only on the pixels within `REACH`, so an image can be taken block by block.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import cv2
import numpy as np

from cdcore.align.sar_sift import FIRST_ALPHA, RINGS, corner_response, halved, ratio_gradient

OCTAVES = 2
REACH = 72
_LEVELS = 3
_FIRST_SIGMA = 1.0
_EDGE_RATIO = 10.0
_POOL = 2
"""Gradient histograms are kept for every second pixel of their octave."""
_POOL_SIGMA = 0.9
_SQUARE_CELLS = 3.0 * np.array([complex(x, y) for y in np.arange(4) - 1.5 for x in np.arange(4) - 1.5])
_POLAR_CELLS = 6.0 * np.concatenate(
    [[0], *(radius * np.exp(2j * np.pi * np.arange(8) / 8) for radius in (sum(RINGS) / 2, (RINGS[1] + 1) / 2))]
)
_NEIGHBOURS = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Octave:
    size: int
    """The side of its pixels, in the image's."""
    points: np.ndarray
    """(count, 2): each keypoint's column and row in this octave."""
    scales: np.ndarray
    strengths: np.ndarray
    histograms: np.ndarray
    """(rows, columns, directions): the square root of the gradient pooled around each place."""
    cells: np.ndarray
    """The descriptor's layout, as complex offsets in units of the keypoint's scale."""

    @property
    def places(self) -> np.ndarray:
        """The keypoints' x and y in the image."""
        return (self.points + 0.5) * self.size

    def descriptor_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of `histograms` that make up each keypoint's descriptor."""
        offsets = self.scales[:, None] * self.cells
        x, y = (self.points[:, :1] + np.rint(offsets.real), self.points[:, 1:] + np.rint(offsets.imag))
        return y.astype(np.int32) // _POOL, x.astype(np.int32) // _POOL

    def describe(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """With mean 0 and length 1, so that the product of two is their correlation."""
        height, width, bins = self.histograms.shape
        index = rows.clip(0, height - 1) * width + columns.clip(0, width - 1)
        descriptors = self.histograms.reshape(-1, bins).take(index, 0).reshape(len(index), bins * len(self.cells))
        descriptors -= (np.einsum("ij->i", descriptors) / descriptors.shape[1])[:, None]
        descriptors /= np.sqrt(np.einsum("ij,ij->i", descriptors, descriptors) + 1e-8)[:, None]
        return descriptors


def sift_octaves(image: np.ndarray, contrast: float, signed: bool) -> Iterator[Octave]:
    """Extrema of the difference of Gaussians above `contrast`. Unless `signed`, an edge equals its negative."""
    sigmas = _FIRST_SIGMA * 2 ** (np.arange(-1, _LEVELS + 2) / _LEVELS)
    for octave in range(OCTAVES):
        blurred = [cv2.GaussianBlur(image, (0, 0), sigma) for sigma in sigmas]
        differences = [wide - narrow for narrow, wide in pairwise(blurred)]
        found = [_extrema(differences[level : level + 3], contrast) for level in range(_LEVELS)]
        dx, dy = cv2.Sobel(blurred[1], cv2.CV_32F, 1, 0, ksize=1), cv2.Sobel(blurred[1], cv2.CV_32F, 0, 1, ksize=1)
        yield _octave(octave, found, sigmas[2:-1], _pooled(dx, dy, signed), _SQUARE_CELLS)
        image = halved(blurred[0])


def sar_sift_octaves(amplitude: np.ndarray, contrast: float, signed: bool) -> Iterator[Octave]:
    """Corners of the gradient by ratio. `contrast` applies to the fourth root of the response, a log-ratio."""
    alphas = FIRST_ALPHA * 2 ** (np.arange(_LEVELS) / _LEVELS)
    for octave in range(OCTAVES):
        gradients = [ratio_gradient(amplitude, alpha) for alpha in alphas]
        found = []
        for gradient, alpha in zip(gradients, alphas, strict=True):
            response = corner_response(*gradient, alpha)
            where = np.flatnonzero((response >= cv2.dilate(response, _NEIGHBOURS)) & (response > contrast**4))
            found.append((np.column_stack(np.divmod(where, response.shape[1])[::-1]), response.flat[where] ** 0.25))
        yield _octave(octave, found, alphas, _pooled(*gradients[0], signed), _POLAR_CELLS)
        amplitude = halved(amplitude)


def _octave(
    index: int,
    found: list[tuple[np.ndarray, np.ndarray]],
    scales: np.ndarray,
    histograms: np.ndarray,
    cells: np.ndarray,
) -> Octave:
    points, strengths = (np.concatenate(column) for column in zip(*found, strict=True))
    return Octave(2**index, points, np.repeat(scales, [len(level[0]) for level in found]), strengths, histograms, cells)


def _extrema(differences: list[np.ndarray], contrast: float) -> tuple[np.ndarray, np.ndarray]:
    """Of the middle one of three: places beyond all 26 neighbours that do not lie along an edge."""
    below, middle, above = differences
    highest = (middle >= cv2.dilate(middle, _NEIGHBOURS)) & (middle > contrast)
    lowest = (middle <= cv2.erode(middle, _NEIGHBOURS)) & (middle < -contrast)
    inner = (highest | lowest)[1:-1, 1:-1]
    row, column = (index + 1 for index in np.nonzero(inner))
    around = (row * middle.shape[1] + column)[:, None] + (
        np.arange(-1, 2)[:, None] * middle.shape[1] + np.arange(-1, 2)
    ).ravel()
    near = middle.take(around)
    sign, strength = np.sign(near[:, 4:5]), np.abs(near[:, 4])
    beyond = strength >= np.maximum(below.take(around) * sign, above.take(around) * sign).max(1, initial=0)
    xx, yy = near[:, 3] + near[:, 5] - 2 * near[:, 4], near[:, 1] + near[:, 7] - 2 * near[:, 4]
    xy = (near[:, 0] + near[:, 8] - near[:, 2] - near[:, 6]) / 4
    kept = beyond & (_EDGE_RATIO * (xx + yy) ** 2 < (_EDGE_RATIO + 1) ** 2 * (xx * yy - xy * xy))
    return np.column_stack([column, row])[kept], strength[kept]


def _pooled(dx: np.ndarray, dy: np.ndarray, signed: bool) -> np.ndarray:
    """The gradient's share along each of eight directions, or four if their opposites count as the same."""
    length = cv2.magnitude(dx, dy) * np.float32(math.cos(math.pi / 3))
    channels = []
    for angle in np.arange(4) * math.pi / 4:
        along = cv2.addWeighted(dx, math.cos(angle), dy, math.sin(angle), 0)
        ahead, behind = (halved(np.maximum(part - length, 0)) for part in (along, -along))
        channels += [ahead, behind] if signed else [ahead + behind]
    return np.sqrt(cv2.merge([cv2.GaussianBlur(channel, (0, 0), _POOL_SIGMA) for channel in channels]))
