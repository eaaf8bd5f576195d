"""The mean colour and the spread of regions on each date."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Tone:
    """Each region on one date, in that scene's own units."""

    bands: np.ndarray
    """Means, (bands, regions)."""
    spread: np.ndarray
    """The standard deviation of the grey value."""

    @property
    def grey(self) -> np.ndarray:
        return self.bands.mean(0)


def tones(totals: np.ndarray, area: np.ndarray, bands_before: int) -> tuple[Tone, Tone]:
    """The earlier and the later tone, from `Sums.inside` or `Sums.surround`."""
    means = totals / np.maximum(area, 1)

    def tone(bands: np.ndarray, square: np.ndarray) -> Tone:
        return Tone(bands, np.sqrt(np.maximum(square - bands.mean(0) ** 2, 0)))

    return tone(means[:bands_before], means[-2]), tone(means[bands_before:-2], means[-1])
