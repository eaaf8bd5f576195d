"""Evidence for two radar scenes: the ratio of their echoes, with the speckle smoothed away and the edges kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from cdcore.detectors.alteration import length
from cdcore.detectors.auto.evidence import Cue, Evidence, Levels, commonest, strong_value
from cdcore.detectors.auto.views import Light, View, keep_edges, sample, sample_dates
from cdcore.detectors.decimation import blur
from cdcore.stats.nfa import MAD_TO_SIGMA

PRE = 0.8
PED = 0.3
HI = 0.4
S0 = 1.0
GS = 1.5
GE = 1.5
UP = 0.8
MINOR = 0.2
POWER = 3
F = 0.5
FLOOR = 0.12
CAP = 0.45
KN = 2.5
PN = 5
PF = 0.25
AREA = 9
WP = 1
MW = 0.1
TIDY = 1
WIDE = 0


@dataclass(frozen=True)
class Radar(Evidence):
    lights: tuple[Light, Light]
    offset: np.ndarray
    noise: float = 0.0
    brighter: float = 1.0
    darker: float = 1.0

    reach = 28
    reason = "the ratio of the echoes is smoothed to suit the speckle"

    @classmethod
    def fit(cls, views: Sequence[View]) -> Self:
        dates = sample_dates([view.blurred(2) for view in views])
        land = np.minimum(*(_ranks(date.mean(0)) for date in dates)) ** WP
        first, second = map(Light.of, dates)
        before, after = first(dates[0]), second(dates[1])
        gain = np.exp([commonest(band, MW, land) for band in np.log((after + PED) / (before + PED))])
        level = np.maximum(before @ land / land.sum(), 0.01)
        lights = (
            replace(first, unit=(first.unit * level).astype(np.float32)),
            replace(second, unit=(second.unit * level * gain).astype(np.float32)),
        )
        radar = cls(lights, np.zeros(len(gain), np.float32))
        table = sample(views, lambda view: [x for band in radar._ratios(view) for x in (band, blur(band, 3))])
        noise = MAD_TO_SIGMA * float(np.median(np.abs(table[::2] - table[1::2])))
        offset = np.array([commonest(band, 0.06, land) for band in (table[::2] + table[1::2]) / 2], np.float32)
        change = (table[::2] + table[1::2]) / 2 - offset[:, None]
        lead = (np.mean(change.clip(0) ** 3) + 1e-6) / (np.mean((-change).clip(0) ** 3) + 1e-6)
        return cls(
            lights,
            offset,
            max(noise, 1e-3),
            UP * min(max(float(lead) ** MINOR, 0.6), 1),
            min(max(float(lead) ** -MINOR, 0.6), 1),
        )

    def _ratios(self, view: View) -> list[np.ndarray]:
        soft = view.blurred(PRE)
        before, after = self.lights[0](soft.before), self.lights[1](soft.after)
        return [blur(_echo(later) - _echo(earlier), S0) for earlier, later in zip(before, after, strict=True)]

    def cues(self, view: View) -> list[Cue]:
        changes = []
        for ratio, offset in zip(self._ratios(view), self.offset, strict=True):
            ratio = keep_edges(ratio - offset, GS, GE * self.noise)
            if WIDE:
                ratio = (1 - WIDE) * ratio + WIDE * blur(ratio, 4)
            changes.append(np.maximum(self.brighter * ratio, -self.darker * ratio))
        return [Cue("Ratio", "", length(changes) / len(changes) ** 0.5)]

    def levels(self, values: np.ndarray) -> Levels:
        outline = max(min(F * strong_value(values, POWER), CAP), FLOOR, KN * self.noise)
        return Levels(outline, max(outline, PF, PN * self.noise), AREA, TIDY)


def _ranks(values: np.ndarray) -> np.ndarray:
    return np.searchsorted(np.sort(values), values, "right") / values.size


def _echo(light: np.ndarray) -> np.ndarray:
    echo = np.log((light + PED) / (1 + PED))
    return echo - (1 - HI) * blur(echo, 1.5).clip(0)
