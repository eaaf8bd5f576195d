"""What is said of each hot spot: its strength, size, place, kind and brightness."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cdcore.align.survey import Survey
from cdcore.detectors.base import Calibration
from cdcore.hotspots.sums import Sums

_STANDS_OUT = 0.3
"""Contrast with the surroundings, in units of the scene's own spread, below which nothing stands out."""
_CLEARLY_MORE = 1.5
_CLEAR_STEP = 0.15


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


def describe(sums: Sums, nfa: np.ndarray, survey: Survey, calibration: Calibration) -> pd.DataFrame:
    """One row a region, unranked. The later date's brightness is normalised to the earlier date's."""
    grid = survey.pair.grid
    x, y = sums.x / sums.area, sums.y / sums.area
    centroid_x, centroid_y = grid.to_map(x, y)
    if grid.crs:
        centroid_x = (centroid_x + 180) % 360 - 180
    before, after = tones(sums.inside, sums.area, len(survey.before))
    after_grey = survey.normalisation.apply(before.bands, after.bands)[1].mean(0)
    step = (after_grey - before.grey) / (survey.before.mean(0).std() + 1e-12)
    rows, columns = np.divmod(sums.peak_at, grid.width)
    return pd.DataFrame(
        {
            # Named for its strongest pixel, which stays put while the outline grows and shrinks with the sensitivity.
            "id": pd.Series([f"x{column}y{row}" for column, row in zip(columns, rows, strict=True)], dtype=str),
            "score": _significant(sums.score / sums.area),
            "log10_nfa": nfa.round(2),
            "kind": _kinds(sums, survey, calibration.target, after_grey),
            "direction": np.select([step > _CLEAR_STEP, step < -_CLEAR_STEP], ["brighter", "darker"], "mixed"),
            "area_m2": (sums.area * grid.pixel_area(x, y)).round(2),
            "area_px": sums.area.astype(np.int64),
            "centroid_x": centroid_x.round(7 if grid.crs else 2),
            "centroid_y": centroid_y.round(7 if grid.crs else 2),
            "mean_before": _significant(before.grey),
            "std_before": _significant(before.spread),
            "mean_after": _significant(after_grey),
            "std_after": _significant(after.spread * np.mean(survey.normalisation.gain)),
        }
    )


def _kinds(sums: Sums, survey: Survey, target: float | None, after_grey: np.ndarray) -> np.ndarray:
    """Appeared where the region stands out on the later date alone, or has the picked grey value on it."""
    inside = tones(sums.inside, sums.area, len(survey.before))
    if target is not None:
        return np.where(np.abs(after_grey - target) < np.abs(inside[0].grey - target), "appeared", "disappeared")
    around = tones(sums.surround, sums.surround_area, len(survey.before))
    before, after = map(_contrast, inside, around, (survey.before, survey.after))
    judged = (sums.surround_area > 0) & (np.maximum(before, after) > _STANDS_OUT)
    one_date = [judged & (after > _CLEARLY_MORE * before), judged & (before > _CLEARLY_MORE * after)]
    return np.select(one_date, ["appeared", "disappeared"], "changed")


def _contrast(inside: Tone, around: Tone, sample: np.ndarray) -> np.ndarray:
    """By colour, or by being more varied: a roof's lit and shaded halves can average to the ground's grey."""
    colour = np.square((inside.bands - around.bands) / (sample.std(1)[:, None] + 1e-12)).mean(0)
    texture = np.maximum(inside.spread - around.spread, 0) / (sample.mean(0).std() + 1e-12)
    return np.sqrt(colour + texture**2)


def _significant(values: np.ndarray) -> np.ndarray:
    return np.array([float(f"{value:.5g}") for value in values.tolist()])
