"""Image subtraction (Negi, Kaushik and Manocha, "PAN-PAN change detection system for satellite imageries")."""

from pydantic import Field

from cdcore.align.survey import Survey
from cdcore.detectors.bands import value_range
from cdcore.detectors.base import Detector
from cdcore.detectors.pixelwise import PixelwiseMethod

_VISIBLE_SHARE = 0.15
"""Of the earlier scene's range. Haze, blur and response curves make smaller steps."""


class Difference(PixelwiseMethod):
    name = "difference"
    title = "Difference"
    when = "Two scenes from one optical sensor under like light, or a target of known grey value such as water."

    threshold: float | None = Field(
        None,
        gt=0,
        le=1e12,
        title="Threshold",
        description="The least difference that is change, in the earlier scene's units. Left empty, it is learned.",
        json_schema_extra={"unit": "grey value"},
    )

    def fit(self, survey: Survey) -> Detector:
        change = self.signed_change(survey)
        low, high = value_range(change.dates(survey.before, survey.after)[0].mean(0))
        return self.detector(survey, change, self.threshold, _VISIBLE_SHARE * (high - low))
