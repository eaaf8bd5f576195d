"""The a-contrario tests: does a disc hold too many keypoints for the few among them that found a match?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import cv2
import numpy as np

from cdcore.align.octaves import OCTAVES
from cdcore.detectors.keypoint_matching import Found
from cdcore.stats.binomial import log10_tail, tail_deviate

STEP = 4
"""Discs are centred this many pixels apart."""
_STRENGTH_CLASSES = 4
_SHARES = 64
_SUREST = 0.95
_LEAST_CLUMP, _MOST_CLUMP = 1.5, 2.5
_FEWEST_IN_DISC = 8

Shape = tuple[int, ...]
Sample = Sequence[tuple[Found, Shape]]
"""One date's keypoints in each of the survey's blocks, with that block's shape."""


class DiscTest(Protocol):
    def surprise(self, found: Found, shape: Shape) -> np.ndarray:
        """−log10 of the chance of each disc's counts on unchanged ground, at every `STEP` pixels."""


@dataclass(frozen=True)
class PublishedTest:
    """tail(N, n, p = m / M), with one match added to every disc: without it a single stray keypoint has NFA 0."""

    radius: int
    detected: float
    """N, in the whole image."""
    matched: float

    def surprise(self, found: Found, shape: Shape) -> np.ndarray:
        n, m = (
            _in_discs(found, weights, shape, self.radius) for weights in (np.ones(len(found.matched)), found.matched)
        )
        trials = np.full(n.shape, max(self.detected, 1), float)
        return -log10_tail(tail_deviate(trials, n, (m.astype(float) + 1) / (self.matched + 1))).astype(np.float32)


@dataclass(frozen=True)
class ShortfallTest:
    """The chance of so few matches among a disc's keypoints, given how often keypoints like them match elsewhere."""

    radii: tuple[int, ...]
    edges: np.ndarray
    """The strengths that divide keypoints into classes."""
    rates: np.ndarray
    """The share that matches, by octave and class."""
    clumps: tuple[float, ...]
    """For each radius, how many keypoints count as one: neighbours share pixels, and match or fail together."""

    @classmethod
    def of(cls, sample: Sample, radii: tuple[int, ...]) -> Self:
        found = Found.joined([part for part, _ in sample])
        shares = np.arange(1, _STRENGTH_CLASSES) / _STRENGTH_CLASSES
        edges = np.quantile(found.strengths, shares) if len(found.strengths) else shares
        classes = found.octaves * _STRENGTH_CLASSES + np.digitize(found.strengths, edges)
        matched, detected = (np.bincount(classes, w, OCTAVES * _STRENGTH_CLASSES) for w in (found.matched, None))
        rates = np.minimum(matched / (detected + 1), _SUREST).reshape(OCTAVES, -1)
        test = cls(radii, edges, np.round(rates * _SHARES) / _SHARES, ())
        return replace(test, clumps=tuple(test._clump(sample, radius) for radius in radii))

    def surprise(self, found: Found, shape: Shape) -> np.ndarray:
        deviates = []
        for radius, clump in zip(self.radii, self.clumps, strict=True):
            detected, matched, expected = self._counts(found, shape, radius)
            failure = 1 - expected / np.maximum(detected, 1)
            deviates.append(tail_deviate(detected / clump, (detected - matched) / clump, failure))
        return -log10_tail(np.max(deviates, 0))

    def _counts(self, found: Found, shape: Shape, radius: int) -> list[np.ndarray]:
        rates = self.rates[found.octaves, np.digitize(found.strengths, self.edges)]
        return [_in_discs(found, weights, shape, radius) for weights in (np.ones(len(rates)), found.matched, rates)]

    def _clump(self, sample: Sample, radius: int) -> float:
        """From the spread of the discs that match better than most, which change does not reach."""
        counts = np.hstack([np.reshape(self._counts(found, shape, radius), (3, -1)) for found, shape in sample])
        detected, matched, expected = counts[:, counts[0] >= _FEWEST_IN_DISC]
        if not detected.size:
            return _LEAST_CLUMP
        excess = (matched - expected) / np.sqrt(expected * (1 - expected / detected) + 1)
        middle, upper = np.percentile(excess, (50, 84))
        return float(np.clip((upper - middle) ** 2, _LEAST_CLUMP, _MOST_CLUMP))


def _in_discs(found: Found, weights: np.ndarray, shape: Shape, radius: int) -> np.ndarray:
    """The sum of the weights in each disc. They are multiples of 1/64, so rounding makes it the same in any block."""
    rows, columns = (math.ceil(side / STEP) for side in shape)
    x, y = np.minimum(found.places // STEP, (columns - 1, rows - 1)).astype(int).T
    sums = np.bincount(y * columns + x, weights, rows * columns).reshape(rows, columns).astype(np.float64)
    offsets = np.arange(-(radius // STEP), radius // STEP + 1) * STEP
    disc = (np.hypot(offsets, offsets[:, None]) <= radius).astype(np.float64)
    return (np.rint(cv2.filter2D(sums, -1, disc, borderType=cv2.BORDER_CONSTANT) * _SHARES) / _SHARES).astype(
        np.float32
    )
