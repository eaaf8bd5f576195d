"""Image ratioing (Negi, Kaushik and Manocha, "PAN-PAN change detection system for satellite imageries")."""

import math

from pydantic import Field

from cdcore.align.survey import Survey
from cdcore.detectors.base import Detector
from cdcore.detectors.pixelwise import PixelwiseMethod

_RADAR_PEDESTAL, _OPTICAL_PEDESTAL, _LEAST_PEDESTAL = 0.05, 0.6, 0.001
"""Shares of the typical value. Optical shadows are deep, and their ratios would swamp all else."""
_RADAR_FLOOR, _OPTICAL_FLOOR = 0.25, 0.18


class Ratio(PixelwiseMethod):
    name = "ratio"
    title = "Ratio"
    when = "Radar, whose speckle multiplies the signal, and change on dark ground such as floods."

    threshold: float | None = Field(
        None,
        gt=1,
        le=1000,
        title="Threshold",
        description="The least ratio of the larger to the smaller value that is change. Left empty, it is learned.",
        json_schema_extra={"unit": "×"},
    )

    def fit(self, survey: Survey) -> Detector:
        radar = survey.pair.sensor == "sar"
        # A threshold that the analyst gives must mean the plain ratio.
        plain = self.as_published or self.threshold is not None
        pedestal = _LEAST_PEDESTAL if plain else _RADAR_PEDESTAL if radar else _OPTICAL_PEDESTAL
        change = self.signed_change(survey).as_ratio(survey, pedestal)
        level = None if self.threshold is None else math.log(self.threshold)
        return self.detector(survey, change, level, _RADAR_FLOOR if radar else _OPTICAL_FLOOR)
