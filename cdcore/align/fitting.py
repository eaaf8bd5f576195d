"""From chips' matches to the simplest transform that serves. Each is judged on matches that it was not fitted to."""

from dataclasses import dataclass

import numpy as np
from affine import Affine

from cdcore.align.transforms import Matches, Model, apply, fit_transform

FEWEST_MATCHES = 4
_ROUNDS = 10
_FOLDS = 5
_NOT_WORTH_IT = 0.1
"""A richer model must cut the held-out squared misfit by more than this share."""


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
        fit = Fit(transform, float(np.clip(4 * typical, pixel, 6 * pixel)), matches)
    return fit if len(fit.trusted) >= FEWEST_MATCHES else None


def simplest(fit: Fit, bases: list[Affine], slack: float) -> Affine:
    """No move before whole pixels, which need no interpolation; then a shift, a similarity and an affine map.

    A simpler one wins if it adds no more than `slack` pixels, or little beside the scatter of the matches.
    """
    matches = fit.trusted
    candidates: list[tuple[Affine, float]] = []
    for base in bases:
        shift = ~base * fit_transform(matches, "shift", base)
        for fixed in (base, base * Affine.translation(round(shift.c), round(shift.f))):
            candidates.append((fixed, _mean_square(matches, apply(fixed, matches.before))))
    models: list[tuple[Model, Affine]] = [(model, base) for model in ("shift", "similarity") for base in bases]
    for model, base in [*models, ("affine", fit.transform)]:
        candidates.append((fit_transform(matches, model, base), _held_out(matches, model, base)))
    count = matches.firmness.sum() ** 2 / (matches.firmness**2).sum()
    allowed = min(error for _, error in candidates) * (1 + _NOT_WORTH_IT + 2 / count) + slack**2
    return next(transform for transform, error in candidates if error <= allowed)


def _held_out(matches: Matches, model: Model, base: Affine) -> float:
    """Neighbouring chips err together, so whole patches of ground are held out."""
    span = np.ptp(matches.before, axis=0) + 1
    column, row = ((matches.before - matches.before.min(0)) / span * _FOLDS).astype(int).T
    fold = (column + 2 * row) % _FOLDS
    if len(np.unique(fold)) == 1:
        fold = np.arange(len(matches)) % _FOLDS
    predicted = np.empty_like(matches.after)
    for held in (fold == index for index in np.unique(fold)):
        predicted[held] = apply(fit_transform(matches[~held], model, base), matches.before[held])
    return _mean_square(matches, predicted)


def _mean_square(matches: Matches, predicted: np.ndarray) -> float:
    return float(np.average(matches.misfit(predicted) ** 2, weights=matches.firmness))
