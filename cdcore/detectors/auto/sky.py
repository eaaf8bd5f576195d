"""Seams between clouds and the change beside them, so that ranking a cloud last never takes a landslide with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from cdcore.detectors.auto.views import View, sample_dates
from cdcore.detectors.decimation import blur, blur_reach

_BANDS = ("blue", "red", "nir")
_THICK = 2.5
"""Thick cloud has this many times the usual blue."""
_WHITE = 3.5
_CLOUDY_SHARE = 0.001
_SOFTEN, _PATCH = 1.0, 2.0
_SEAM = np.ones((3, 3), np.uint8)


@dataclass(frozen=True)
class Sky:
    blue: int
    red: int
    infrared: int
    usual: tuple[np.ndarray, np.ndarray]
    """Each band's median on each date."""

    reach = blur_reach(_PATCH) + 1

    @classmethod
    def of(cls, views: Sequence[View], names: Sequence[str]) -> Self | None:
        """None where the bands cannot tell, or where no thick cloud is left unmasked."""
        if not set(_BANDS) <= set(names):
            return None
        blue, red, infrared = map(names.index, _BANDS)
        before, after = (np.maximum(np.median(date, 1), 1e-6) for date in sample_dates(views))
        thick = 0
        for view in views:
            one_date = (view.before[blue] > _THICK * before[blue]) ^ (view.after[blue] > _THICK * after[blue])
            thick += cv2.countNonZero(cv2.erode((one_date & view.valid).view(np.uint8), np.ones((5, 5), np.uint8)))
        cloudy = thick > _CLOUDY_SHARE * sum(np.count_nonzero(view.valid) for view in views)
        return cls(blue, red, infrared, (before, after)) if cloudy else None

    def parted(self, view: View, evidence: np.ndarray, outline: float) -> np.ndarray:
        """Cloud and shadow move red and infrared together. Plants that come or go move them apart."""
        red, infrared = (self._log_ratio(view, band) for band in (self.red, self.infrared))
        apart = (red * infrared < 0) & (np.abs(infrared) > 0.1)
        for date, usual in zip((view.before, view.after), self.usual, strict=True):
            apart &= date[self.blue] < _WHITE * usual[self.blue]
        weight = np.minimum(evidence, np.float32(2 * outline))
        ground = (blur(np.where(apart, weight, -weight), _PATCH) > 0).view(np.uint8)
        seam = cv2.dilate(ground, _SEAM) > ground
        return np.where(seam, np.minimum(evidence, np.float32(0.3 * outline)), evidence)

    def _log_ratio(self, view: View, band: int) -> np.ndarray:
        before, after = (
            np.maximum(blur(date[band], _SOFTEN) / usual[band], 0) + np.float32(0.1)
            for date, usual in zip((view.before, view.after), self.usual, strict=True)
        )
        return np.log(after / before)
