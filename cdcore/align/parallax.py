"""A smooth local correction, kept only where it predicts matches that it has not seen."""

import math

import numpy as np

from cdcore.align.fitting import Fit, trust, weighted_median
from cdcore.align.registration import LocalCorrection
from cdcore.align.transforms import Matches, apply
from cdcore.grid import Box

_FEWEST_MATCHES = 24
_NARROWEST = 40.0
"""Pixels. Anything smaller that moved, such as a roof, a dune or a landslide's toe, stays a change."""
_MOST_NODES = 32
_LEAST_GAIN = 0.3
_LEAST_SHARE = 0.25
_LEAST_DEVIATIONS = 3.0
_ONE_PATCH = 0.2
_PULL = 0.1
"""Where matches weigh less than this many typical ones, the correction fades to nothing."""


def local_correction(
    fit: Fit, whole: Box, pixel: float, guide: LocalCorrection | None, *, strict: bool
) -> LocalCorrection | None:
    """Beyond the fit's affine map. `pixel` is the size of the pixels on which the matches were made.

    `guide` is the correction found on coarser pixels. Unless `strict`, any gain will do: the result only guides.
    """
    matches = fit.matches
    if len(fit.trusted) < _FEWEST_MATCHES:
        return None
    # One very firm match must not outvote its neighbours.
    typical = float(np.median(fit.trusted.firmness))
    matches = matches.weighted(1 / np.maximum(matches.firmness, typical))
    affine = apply(fit.transform, matches.before)
    errors = Matches(matches.before, matches.after - affine, matches.precision)
    expected = errors.misfit(guide.at(matches.before) if guide else np.zeros_like(affine))
    distances = _squared_distances(matches.before, matches.before)
    np.fill_diagonal(distances, np.inf)
    narrowest = max(_NARROWEST, 0.8 * math.sqrt(np.median(distances.min(1))), max(whole.shape) / _MOST_NODES)
    trials = [
        (width, *_leave_one_out(errors, np.exp(-distances / (2 * width**2)), expected, pixel))
        for width in narrowest * np.array([1, 1.6, 2.5])
    ]
    ceiling = 1.5 * fit.tolerance
    width, weights, misfit = min(trials, key=lambda trial: float(errors.firmness @ np.minimum(trial[2], ceiling) ** 2))
    plain = errors.misfit(np.zeros_like(affine))
    gain, needed = _gain(plain, misfit, errors.firmness, ceiling)
    if gain <= (needed if strict else needed / 4):
        return None
    # Parallax is widespread. One patch that moved by itself is what the analyst is looking for.
    moves = np.hypot(*_smooth(errors.weighted(weights), np.exp(-distances / (2 * width**2))).T)
    rest = distances[moves.argmax()] > np.quantile(distances[moves.argmax()], _ONE_PATCH)
    rest[moves.argmax()] = False
    if strict and _gain(plain[rest], misfit[rest], errors.firmness[rest], ceiling)[0] < _LEAST_GAIN**2 / 3:
        return None
    spacing = float(math.ceil(max(width * 0.75, max(whole.shape) / _MOST_NODES)))
    x, y = np.meshgrid(*(np.arange(math.ceil(side / spacing) + 1) * spacing for side in (whole.width, whole.height)))
    nearness = np.exp(-_squared_distances(np.column_stack([x.ravel(), y.ravel()]), matches.before) / (2 * width**2))
    across, down = _smooth(errors.weighted(weights), nearness).round(2).T.reshape(2, *x.shape).tolist()
    return LocalCorrection(spacing=spacing, x=across, y=down)


def _squared_distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (first[:, :1] - second[:, 0]) ** 2 + (first[:, 1:] - second[:, 1]) ** 2


def _smooth(errors: Matches, nearness: np.ndarray) -> np.ndarray:
    """At each place, the offset that best meets the matches near it."""
    firmness = (nearness @ errors.precision.reshape(-1, 4)).reshape(-1, 2, 2) + _PULL * np.eye(2)
    pull = nearness @ np.einsum("nij,nj->ni", errors.precision, errors.after)
    return np.linalg.solve(firmness, pull[..., None])[..., 0]


def _leave_one_out(
    errors: Matches, nearness: np.ndarray, misfit: np.ndarray, pixel: float
) -> tuple[np.ndarray, np.ndarray]:
    """How far to trust each match, and its misfit to what its neighbours alone predict; from a first `misfit`."""
    tolerance = 8 * pixel
    for _ in range(5):
        weights = trust(misfit, tolerance)
        misfit = errors.misfit(_smooth(errors.weighted(weights), nearness))
        tolerance = max(4 * weighted_median(misfit, errors.firmness * weights + 1e-12), 1.5 * pixel, tolerance / 2)
    return trust(misfit, tolerance), misfit


def _gain(without: np.ndarray, corrected: np.ndarray, weights: np.ndarray, ceiling: float) -> tuple[float, float]:
    """The fall in mean squared misfit, and the least fall that would be both real and worth having."""
    telling = np.minimum(without, corrected) < ceiling
    before, after = (np.minimum(misfit[telling], ceiling) ** 2 for misfit in (without, corrected))
    weights = weights[telling] / weights[telling].sum()
    gain = float(weights @ (before - after))
    doubt = math.sqrt(weights**2 @ (before - after - gain) ** 2)
    return gain, max(_LEAST_GAIN**2, _LEAST_SHARE * float(weights @ before), _LEAST_DEVIATIONS * doubt)
