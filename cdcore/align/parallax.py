"""A smooth local correction, kept only where it predicts matches that it has not seen."""

import math
from dataclasses import dataclass

import numpy as np

from cdcore.align.fitting import Fit, trust, weighted_median
from cdcore.align.registration import LocalCorrection
from cdcore.align.transforms import Matches, apply
from cdcore.grid import Box

_FEWEST_MATCHES = 24
_NARROWEST = 40.0
"""Pixels. Anything smaller that moved, such as a roof, a dune or a landslide's toe, stays a change."""
_WIDTHS = (1, 1.6, 2.5)
_ROUNDS = 5
_MOST_NODES = 32
_LEAST_GAIN = 0.3
_LEAST_SHARE = 0.25
_LEAST_DEVIATIONS = 3.0
_ONE_PATCH = 0.2
_PULL = 0.1
"""Where matches weigh less than this many typical ones, the correction fades to nothing."""


@dataclass(frozen=True)
class _Trial:
    """One width of smoothing."""

    width: float
    trusted: Matches
    misfit: np.ndarray
    """Of each match, to what its neighbours alone predict."""

    def at(self, places: np.ndarray) -> np.ndarray:
        return _smooth(self.trusted, np.exp(-_squared_distances(places, self.trusted.before) / (2 * self.width**2)))


def local_correction(
    fit: Fit, whole: Box, pixel: float, *, guide: LocalCorrection | None, strict: bool, held_out: int = 1
) -> LocalCorrection | None:
    """Beyond the fit's affine map. `pixel` is the size of the pixels on which the matches were made.

    `guide` is the correction found on coarser pixels. Unless `strict`, a small gain will do: the result only guides.
    Matches in one square of `held_out` pixels do not vouch for each other.
    """
    if len(fit.trusted) < _FEWEST_MATCHES:
        return None
    errors = _errors(fit)
    places, still = errors.before, np.zeros_like(errors.after)
    distances, squares = _squared_distances(places, places), places // held_out
    distances[_squared_distances(squares, squares) == 0] = np.inf
    if np.isinf(distances).all():
        return None
    narrowest = max(_NARROWEST, 0.8 * math.sqrt(np.median(distances.min(1))), max(whole.shape) / _MOST_NODES)
    expected, ceiling = errors.misfit(guide.at(places) if guide else still), 1.5 * fit.tolerance
    trials = (_leave_out(errors, distances, narrowest * wider, expected, pixel) for wider in _WIDTHS)
    best = min(trials, key=lambda trial: float(errors.firmness @ np.minimum(trial.misfit, ceiling) ** 2))
    gain, needed = _gain(errors, best.misfit, ceiling)
    if gain <= (needed if strict else needed / 4) or (strict and _is_one_patch(errors, best, ceiling)):
        return None
    return _at_nodes(best, whole)


def _errors(fit: Fit) -> Matches:
    """What the affine map leaves over. One very firm match must not outvote its neighbours."""
    matches = fit.matches.weighted(1 / np.maximum(fit.matches.firmness, np.median(fit.trusted.firmness)))
    return Matches(matches.before, matches.after - apply(fit.transform, matches.before), matches.precision)


def _leave_out(errors: Matches, distances: np.ndarray, width: float, misfit: np.ndarray, pixel: float) -> _Trial:
    nearness, tolerance = np.exp(-distances / (2 * width**2)), 8 * pixel
    for _ in range(_ROUNDS):
        weights = trust(misfit, tolerance)
        misfit = errors.misfit(_smooth(errors.weighted(weights), nearness))
        tolerance = max(4 * weighted_median(misfit, errors.firmness * weights + 1e-12), 1.5 * pixel, tolerance / 2)
    return _Trial(width, errors.weighted(trust(misfit, tolerance)), misfit)


def _gain(errors: Matches, corrected: np.ndarray, ceiling: float) -> tuple[float, float]:
    """The fall in mean squared misfit, and the least fall that would be both real and worth having."""
    plain = errors.misfit(np.zeros_like(errors.after))
    telling = np.minimum(plain, corrected) < ceiling
    before, after = (np.minimum(misfit[telling], ceiling) ** 2 for misfit in (plain, corrected))
    weights = errors.firmness[telling] / errors.firmness[telling].sum()
    gain = float(weights @ (before - after))
    doubt = math.sqrt(weights**2 @ (before - after - gain) ** 2)
    return gain, max(_LEAST_GAIN**2, _LEAST_SHARE * float(weights @ before), _LEAST_DEVIATIONS * doubt)


def _is_one_patch(errors: Matches, trial: _Trial, ceiling: float) -> bool:
    """Parallax is widespread. One patch that moved by itself is what the analyst is looking for."""
    furthest = errors.before[np.hypot(*trial.at(errors.before).T).argmax()]
    distances = np.hypot(*(errors.before - furthest).T)
    rest = distances > np.quantile(distances, _ONE_PATCH)
    return _gain(errors[rest], trial.misfit[rest], ceiling)[0] < _LEAST_GAIN**2 / 3


def _at_nodes(trial: _Trial, whole: Box) -> LocalCorrection:
    spacing = float(math.ceil(max(trial.width * 0.75, max(whole.shape) / _MOST_NODES)))
    x, y = np.meshgrid(*(np.arange(math.ceil(side / spacing) + 1) * spacing for side in (whole.width, whole.height)))
    across, down = trial.at(np.column_stack([x.ravel(), y.ravel()])).round(2).T.reshape(2, *x.shape).tolist()
    return LocalCorrection(spacing=spacing, x=across, y=down)


def _squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, :1] - second[:, 0]) ** 2 + (first[:, 1:] - second[:, 1]) ** 2


def _smooth(errors: Matches, nearness: np.ndarray) -> np.ndarray:
    """At each place, the offset that best meets the matches near it."""
    firmness = (nearness @ errors.precision.reshape(-1, 4)).reshape(-1, 2, 2) + _PULL * np.eye(2)
    pull = nearness @ np.einsum("nij,nj->ni", errors.precision, errors.after)
    return np.linalg.solve(firmness, pull[..., None])[..., 0]
