"""The affine map that most matches agree on, and how far they scatter around it."""

from dataclasses import dataclass

import numpy as np
from affine import Affine

from cdcore.align.transforms import Matches, apply, fit_transform

FEWEST_MATCHES = 4
_ROUNDS = 10


@dataclass(frozen=True)
class Fit:
    transform: Affine
    tolerance: float
    """Pixels. A match further off than this is taken for change, or for a mistake."""
    matches: Matches
    """All of them, right or wrong."""

    @property
    def misfit(self) -> np.ndarray:
        return self.matches.misfit(apply(self.transform, self.matches.before))

    @property
    def trusted(self) -> Matches:
        weights = trust(self.misfit, self.tolerance)
        return self.matches.weighted(weights)[weights > 0]


def trust(misfit: np.ndarray, tolerance: float) -> np.ndarray:
    """Tukey's weights."""
    return np.maximum(1 - (misfit / tolerance) ** 2, 0) ** 2


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    order = np.argsort(values)
    return float(values[order][np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)])


def robust_fit(matches: Matches, start: Affine, pixel: float) -> Fit | None:
    """The affine map near `start` that most matches agree on. `pixel` is the size of those they were made on."""
    fit = Fit(start, 4 * pixel, matches)
    for _ in range(_ROUNDS):
        trusted = fit.trusted
        if len(trusted) < FEWEST_MATCHES:
            return None
        transform = fit_transform(trusted, "affine" if len(trusted) >= 3 * FEWEST_MATCHES else "shift", fit.transform)
        typical = weighted_median(trusted.misfit(apply(transform, trusted.before)), trusted.firmness)
        fit = Fit(transform, float(np.clip(4 * typical, 1.5 * pixel, 6 * pixel)), matches)
    return fit if len(fit.trusted) >= FEWEST_MATCHES else None
