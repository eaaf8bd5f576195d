"""Evidence across instruments: each date is predicted from the other, one kind of ground at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cdcore.detectors.alteration import length, weighted_sum
from cdcore.detectors.auto.evidence import Cue, Evidence, Levels, strong_value
from cdcore.detectors.auto.views import Light, View, sample_dates
from cdcore.detectors.decimation import blur

PRE = 1.0
KINDS = 12
S = 2.0
BW = 0.7
EX = 1.0
POWER = 3
F = 0.6
FLOOR = 2.5
CAP = 10
PK = 1.5
AREA = 25
SOFT = 1.0
_MOST_AXES = 4


@dataclass(frozen=True)
class Look:
    """One date's few main axes of colour, with a total variance of 1."""

    light: Light
    axes: np.ndarray
    centre: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        light = Light.of(values)
        roots = np.sqrt(light(values)).astype(np.float64)
        centred = roots - roots.mean(1, keepdims=True)
        variances, axes = np.linalg.eigh(centred @ centred.T / roots.shape[1])
        axes = axes.T[::-1][:_MOST_AXES] / np.sqrt(variances.sum() + 1e-4)
        return cls(light, axes, axes @ np.median(roots, 1))

    def __call__(self, bands: np.ndarray) -> np.ndarray:
        roots = np.sqrt(self.light(bands))
        return np.stack([weighted_sum(roots, axis, -at) for axis, at in zip(self.axes, self.centre, strict=True)])


@dataclass(frozen=True)
class Prediction:
    """Kinds of ground on one date, and how each usually looks on the other."""

    kinds: np.ndarray
    """(kinds, axes of the given date)."""
    width: float
    usual: np.ndarray
    """(kinds, axes of the predicted date)."""
    whitening: np.ndarray

    @classmethod
    def fit(cls, given: np.ndarray, seen: np.ndarray) -> Self:
        kinds, kind, variance = _cluster(given)
        usual = np.stack([np.median(seen[:, kind == index], 1) for index in range(len(kinds))])
        misfit = (seen - usual[kind].T).astype(np.float64)
        stable = misfit
        for _ in range(3):
            covariance = stable @ stable.T / stable.shape[1] + 0.003 * np.eye(len(seen))
            whitening = np.linalg.inv(np.linalg.cholesky(covariance))
            distance = length(whitening @ misfit)
            stable = misfit[:, distance <= np.percentile(distance, 90)]
        return cls(kinds, SOFT * variance + 1e-4, usual, whitening / len(seen) ** 0.5)

    def __call__(self, given: np.ndarray, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far the prediction misses, and by how much it beats guessing the scene's usual look."""
        nearness = np.stack(
            [weighted_sum(given, kind / self.width, -kind @ kind / 2 / self.width) for kind in self.kinds]
        )
        nearness -= nearness.max(0)
        share = np.exp(nearness.clip(-30, out=nearness), out=nearness)
        share /= share.sum(0)
        actual = [blur(weighted_sum(seen, row), S) for row in self.whitening]
        expected = [blur(weighted_sum(share, column), S) for column in self.whitening @ self.usual.T]
        miss = length([a - b for a, b in zip(actual, expected, strict=True)])
        return miss, (length(actual) - miss).clip(0)


@dataclass(frozen=True)
class Translation(Evidence):
    looks: tuple[Look, Look]
    forward: Prediction
    backward: Prediction

    reach = 16
    reason = "each date is predicted from the other, and what neither explains is change"

    @classmethod
    def fit(cls, views: Sequence[View]) -> Self:
        dates = sample_dates([view.blurred(PRE) for view in views])
        looks = Look.of(dates[0]), Look.of(dates[1])
        before, after = (look(date[:, None, ::3].copy())[:, 0] for look, date in zip(looks, dates, strict=True))
        return cls(looks, Prediction.fit(before, after), Prediction.fit(after, before))

    def cues(self, view: View) -> list[Cue]:
        soft = view.blurred(PRE)
        before, after = self.looks[0](soft.before), self.looks[1](soft.after)
        (new, foreseen), (gone, recalled) = self.forward(before, after), self.backward(after, before)
        new, gone = new / (1 + EX * recalled), BW * gone / (1 + EX * foreseen)
        return [Cue("Miss", "", length([new, gone]))]

    def levels(self, values: np.ndarray) -> Levels:
        usual = max(float(np.median(values)), 0.5)
        outline = float(np.clip(F * strong_value(values, POWER), FLOOR * usual, CAP * usual))
        return Levels(outline, PK * outline, AREA, 1)


def _cluster(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """K-means from even steps along the main axis: the centres, each point's centre, and the variance about them."""
    low, high = np.percentile(points[0], (0.5, 99.5))
    kind = np.digitize(points[0], np.linspace(low, high, KINDS + 1)[1:-1])
    for _ in range(10):
        centres = np.stack([points[:, kind == index].mean(1) for index in np.unique(kind)]).astype(np.float64)
        kind = np.argmax(centres @ points - np.square(centres).sum(1)[:, None] / 2, 0)
    used, kind = np.unique(kind, return_inverse=True)
    return centres[used], kind, float(np.square(points - centres[used][kind].T).mean())
