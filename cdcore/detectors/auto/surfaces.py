"""How roof-like and how plant-like a colour is, judged against the rest of its own scene."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_COLOUR_NOISE = 0.004
"""Keeps a grey picture stored as colour from having its rounding read as hue."""
_SHADED_SHARE = 20


@dataclass(frozen=True)
class Surface:
    """In standard deviations of the scene, except `lit`, which runs from 0 in shadow to 1."""

    brightness: np.ndarray
    greenness: np.ndarray
    saturation: np.ndarray
    blueness: np.ndarray
    """Beyond what is usual at this brightness. Soil and plants are yellowish; slate, metal and concrete are not."""
    lit: np.ndarray


@dataclass(frozen=True)
class Palette:
    """One date's usual colours."""

    unit: float
    blue_trend: np.ndarray
    centres: np.ndarray
    spreads: np.ndarray
    shade: float

    @classmethod
    def of(cls, rgb: np.ndarray) -> Self:
        unit = float(np.abs(rgb).mean()) or 1.0
        brightness, greenness, saturation, blueness, tone = _colours(rgb, unit)
        powers = np.vander(tone.astype(np.float64), 3)
        trend = np.linalg.solve(powers.T @ powers + 1e-4 * len(tone) * np.eye(3), powers.T @ blueness)
        table = np.stack([brightness, greenness, saturation, blueness - powers @ trend])
        centres, spreads = np.median(table, 1), table.std(1) + _COLOUR_NOISE
        shade = (np.percentile(brightness, _SHADED_SHARE) - centres[0]) / spreads[0]
        trend, centres, spreads = (part.astype(np.float32) for part in (trend, centres, spreads))
        return cls(unit, trend, centres, spreads, float(shade))

    def __call__(self, rgb: np.ndarray) -> Surface:
        *table, tone = _colours(rgb, self.unit)
        table[3] -= (self.blue_trend[0] * tone + self.blue_trend[1]) * tone + self.blue_trend[2]
        brightness, greenness, saturation, blueness = (
            (values - centre) / spread for values, centre, spread in zip(table, self.centres, self.spreads, strict=True)
        )
        return Surface(brightness, greenness, saturation, blueness, (0.5 + 0.8 * (brightness - self.shade)).clip(0, 1))


def _colours(rgb: np.ndarray, unit: float) -> list[np.ndarray]:
    light = np.maximum(rgb / np.float32(unit), 0) + np.float32(0.1)
    red, green, blue = np.log(light)
    brightness = light.mean(0)
    saturation = (light.max(0) - light.min(0)) / brightness
    return [brightness, 2 * green - red - blue, saturation, blue - (red + green) / 2, (red + green + blue) / 3]
