"""Evidence for optical pairs whose pixels can be compared one by one: coarse pixels, or closely matching views."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cdcore.detectors.alteration import Alteration, length, weighted_sum
from cdcore.detectors.auto.evidence import Cue, Evidence, Levels, commonest, strong_value
from cdcore.detectors.auto.structure import Edges, disagreement, edge_units
from cdcore.detectors.auto.views import Light, View, sample_dates, spread_out
from cdcore.detectors.decimation import blur, enlarge

PRE = 0.7
PED = 0.4
LA = 0.5
RA = 0.5
DA = 0.2
DS = 2.5
S0 = 0.5
WIDE = 0.2
LEN = 1.5
RIDGE = 1e-3
POWER = 2
F = 0.7
FLOOR = 2.5
CAP = 7
PK = 1.2
AREA = 9
GAIN = 0
TIDY = 0


@dataclass(frozen=True)
class Rarity:
    """How far a colour lies from one date's usual ones."""

    whitening: np.ndarray
    centre: np.ndarray

    @classmethod
    def of(cls, logs: np.ndarray) -> Self:
        centred = logs - logs.mean(1, keepdims=True)
        covariance = centred @ centred.T / logs.shape[1] + 1e-3 * np.eye(len(logs))
        whitening = np.linalg.inv(np.linalg.cholesky(covariance)) / len(logs) ** 0.5
        return cls(whitening, whitening @ np.median(logs, 1))

    def __call__(self, logs: np.ndarray) -> np.ndarray:
        rows = enumerate(zip(self.whitening, self.centre, strict=True), 1)
        return length([weighted_sum(logs[:count], row[:count], -centre) for count, (row, centre) in rows])


@dataclass(frozen=True)
class Spectral(Evidence):
    alteration: Alteration
    lights: tuple[Light, Light]
    gain: np.ndarray
    offset: np.ndarray
    rarities: tuple[Rarity, Rarity]
    edge_units: tuple[float, float]

    reach = 28
    reason = "each pixel's colour is compared with what the unchanged ground predicts"

    @classmethod
    def fit(cls, views: Sequence[View]) -> Self:
        dates = sample_dates([view.blurred(PRE) for view in views])
        alteration = Alteration.fit(*dates, rounds=15, ridge=RIDGE, leniency=LEN)
        lights = Light.of(dates[0]), Light.of(dates[1])
        before, after = map(_logs, lights, dates)
        offset = np.array([commonest(band, 0.04) for band in after - before], np.float32)
        misfit = length(after - before - offset[:, None])
        stable = misfit <= np.percentile(misfit, 60)
        gain = ((before[:, stable].std(1) + 0.01) / (after[:, stable].std(1) + 0.01)) ** GAIN
        offset = np.array([commonest(band, 0.04) for band in gain[:, None] * after - before], np.float32)
        return cls(alteration, lights, gain, offset, (Rarity.of(before), Rarity.of(after)), edge_units(views))

    def cues(self, view: View) -> list[Cue]:
        soft = view.blurred(PRE)
        before, after = map(_logs, self.lights, (soft.before, soft.after))
        ratio = length([g * b - a - o for a, b, g, o in zip(before, after, self.gain, self.offset, strict=True)])
        colour = (
            blur(self.alteration.distance(soft.before, soft.after), S0) ** (1 - LA) * (blur(ratio, 0.7) + 0.02) ** LA
        )
        rarity = blur(np.minimum(self.rarities[0](before), self.rarities[1](after)), 0.8)
        edges = disagreement(*map(Edges.of, (view.before, view.after), self.edge_units), DS, lean=False)
        return [
            Cue("Colour", "", colour),
            Cue("Rare", "", (rarity + 0.5) ** -RA),
            Cue("Edges", "", enlarge((edges + 0.1) ** DA, 2, colour.shape)),
        ]

    def measure(self, view: View) -> np.ndarray:
        s = super().measure(view)
        return (1 - WIDE) * s + WIDE * spread_out(s, 4)

    def levels(self, values: np.ndarray) -> Levels:
        usual = float(np.percentile(values, 30))
        outline = float(np.clip(F * strong_value(values, POWER), FLOOR * usual, CAP * usual))
        return Levels(outline, PK * outline, AREA, TIDY)


def _logs(light: Light, bands: np.ndarray) -> np.ndarray:
    logs = light(bands)
    logs += np.float32(PED)
    return np.log(logs, out=logs)
