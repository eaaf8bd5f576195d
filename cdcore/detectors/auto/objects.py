"""Evidence for optical pixels of about a metre, where season, shadow and lean move more light than real change does."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from cdcore.detectors.alteration import Alteration
from cdcore.detectors.auto.evidence import Cue, Evidence, Levels, strong_value
from cdcore.detectors.auto.structure import Edges, disagreement, edge_units
from cdcore.detectors.auto.surfaces import Palette
from cdcore.detectors.auto.views import View, sample, sample_dates, spread_out, spread_reach
from cdcore.detectors.decimation import blur, blur_reach, enlarge, shrink

PRE = 1.5
CS = 2.4
CW = 8
WIDE = 0.3
DS = 5
TS = 6
RS = 7
CA, DA, TA, RA, UA, GA, GM, SA, BA = 0.7, 1.3, 0.4, 0.2, 0.2, 0.25, 0.15, 0.2, 0.12
T0 = 0.2
PW = 0.6
LEN = 2
POWER = 4
F = 0.65
FLOOR = 1.4
CAP = 5
PK = 1.3
AREA = 40
FW = 0
FWS = 8
LOC = 0

Colours = tuple[list[int], list[int]]
"""The places of red, green and blue on each date."""


@dataclass(frozen=True)
class Objects(Evidence):
    alteration: Alteration
    edge_units: tuple[float, float]
    colours: Colours | None
    palettes: tuple[Palette, ...]

    reach = 28
    reason = (
        "colour counts only where edges and texture changed too, which puts season, shadow and lean below buildings"
    )

    @classmethod
    def fit(cls, views: Sequence[View], colours: Colours | None) -> Self:
        dates = sample_dates([view.blurred(PRE) for view in views])
        alteration = Alteration.fit(*dates, rounds=8, ridge=1e-4, leniency=LEN)
        palettes = tuple(Palette.of(date[rgb]) for date, rgb in zip(dates, colours or (), strict=False))
        return cls(alteration, edge_units(views), colours, palettes)

    def cues(self, view: View) -> list[Cue]:
        soft = view.blurred(PRE)
        distance = self.alteration.distance(soft.before, soft.after)
        colour = (1 - WIDE) * blur(distance, CS) + WIDE * spread_out(distance, CW)
        before, after = map(Edges.of, (view.before, view.after), self.edge_units)
        edges = disagreement(before, after, DS, lean=True) ** DA
        texture = (np.abs(before.density(TS) - after.density(TS)) + T0) ** TA
        texture *= (np.abs(before.squareness(RS) - after.squareness(RS)) + 0.1) ** RA
        shape = view.valid.shape
        cues = [
            Cue("Colour", "", colour ** (CA * PW)),
            Cue("Edges", "", enlarge(edges**PW, 2, shape)),
            Cue("Texture", "", enlarge(texture**PW, 2, shape)),
        ]
        if self.colours:
            cues.append(Cue("Built", "", enlarge(self._built(soft, self.colours) ** PW, 2, shape)))
        return cues

    def measure(self, view: View) -> np.ndarray:
        s = super().measure(view)
        if FW:
            s = (1 - FW) * s + FW * spread_out(s, FWS)
        return s

    def _built(self, view: View, colours: Colours) -> np.ndarray:
        before, after = (
            palette(np.stack([shrink(date[band], 2) for band in rgb]))
            for palette, date, rgb in zip(self.palettes, (view.before, view.after), colours, strict=True)
        )
        roof = np.maximum(*(blur(date.blueness.clip(0, 3) * date.lit, 1.25) for date in (before, after)))
        bare = BA * after.brightness.clip(-2, 2) - GA * after.greenness.clip(-2, 2)
        bare -= GM * np.minimum(before.greenness, after.greenness).clip(-2, 2)
        bare -= SA * np.minimum(before.saturation, after.saturation).clip(-2, 2)
        return (roof + 0.2) ** UA * np.exp(blur(bare, 1))

    def levels(self, values: np.ndarray) -> Levels:
        usual = float(np.median(values))
        outline = float(np.clip(F * strong_value(values, POWER), FLOOR * usual, CAP * usual))
        return Levels(outline, PK * outline, AREA, 1)
