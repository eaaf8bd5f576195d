"""The IR-MAD transform (Nielsen, 2007): the differences between the most alike mixtures of each date's bands."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np
from scipy import special

_MOST_PIXELS = 20_000
_FLAT = 1e-8
"""A mixture of bands with less than this share of the variance holds only rounding."""
_SETTLED = 1e-4


@dataclass(frozen=True)
class Alteration:
    mix: np.ndarray
    """(variates, bands of both dates + 1): weights and a constant, giving unit variance on stable ground."""
    correlations: tuple[float, ...]

    @classmethod
    def fit(
        cls,
        before: np.ndarray,
        after: np.ndarray,
        *,
        rounds: int,
        ridge: float,
        leniency: float = 1.0,
        prior: np.ndarray | None = None,
    ) -> Self:
        """From (bands, pixels) samples.

        `ridge` is noise, as a share of each band's variance, assumed on both dates. Without it the weights close in on
        a few pixels, and identical scenes divide by zero. A `leniency` over 1 keeps more of the ground as stable.
        `prior` weighs the pixels in the first round, which decides what is taken as stable when most of them changed.
        """
        count = len(before)
        stride = before.shape[1] // _MOST_PIXELS + 1
        both = np.vstack([before, after])[:, ::stride].astype(np.float64)
        origin, unit = both.mean(1), _units(both)
        both = (both - origin[:, None]) / unit[:, None]
        basis, count = _independent(both[:count], both[count:])
        both = basis @ both
        weight, previous = np.ones(both.shape[1]) if prior is None else prior[::stride].astype(np.float64), np.zeros(1)
        for _ in range(rounds):
            mean = both @ weight / weight.sum()
            centred = both - mean[:, None]
            mix, correlations = _variates((centred * weight) @ centred.T / weight.sum(), count, ridge)
            if np.abs(correlations - previous).max() < _SETTLED:
                break
            weight = special.chdtrc(len(mix), np.square(mix @ centred).sum(0) / leniency) + 1e-12
            previous = correlations
        weights = mix @ basis / unit
        constant = -(mix @ mean) - weights @ origin
        return cls(np.column_stack([weights, constant]).astype(np.float32), tuple(correlations.tolist()))

    def variates(self, before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
        return [weighted_sum([*before, *after], row[:-1], row[-1]) for row in self.mix]

    def distance(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        """The square root of the MAD statistic."""
        return length(self.variates(before, after))


def weighted_sum(planes: list[np.ndarray] | np.ndarray, weights: np.ndarray, constant: float = 0.0) -> np.ndarray:
    total = np.full(planes[0].shape, constant, np.float32)
    for plane, weight in zip(planes, weights, strict=True):
        cv2.scaleAdd(plane, float(weight), total, dst=total)
    return total


def length(planes: list[np.ndarray] | np.ndarray) -> np.ndarray:
    total = np.square(planes[0])
    for plane in planes[1:]:
        total += np.square(plane)
    return np.sqrt(total, out=total)


def _units(both: np.ndarray) -> np.ndarray:
    """Each band's spread. A flat band borrows the largest, so that what appears on it elsewhere is still seen."""
    spread = both.std(1)
    return np.where(spread > 1e-7 * np.abs(both).max(1), spread, spread.max() or max(np.abs(both).max() / 10, 1e-6))


def _independent(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, int]:
    """Rows that drop each date's repeated and flat bands, and how many of them belong to the earlier date."""
    parts = []
    for date in (before, after):
        variances, axes = np.linalg.eigh(date @ date.T / date.shape[1])
        kept = axes.T[variances > _FLAT * len(date)]
        parts.append(kept if len(kept) else np.full((1, len(date)), len(date) ** -0.5))
    first, second = parts
    corner = np.zeros((len(first), len(after))), np.zeros((len(second), len(before)))
    return np.block([[first, corner[0]], [corner[1], second]]), len(first)


def _variates(covariance: np.ndarray, count: int, ridge: float) -> tuple[np.ndarray, np.ndarray]:
    covariance = covariance + ridge * np.eye(len(covariance))
    first, second = (
        np.linalg.inv(np.linalg.cholesky(part)) for part in (covariance[:count, :count], covariance[count:, count:])
    )
    left, correlations, right = np.linalg.svd(first @ covariance[:count, count:] @ second.T, full_matrices=False)
    return np.hstack([left.T @ first, -right @ second]) / np.sqrt(2 * (1 - correlations))[:, None], correlations
