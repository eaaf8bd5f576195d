"""The default method."""

from cdcore.align.survey import Survey
from cdcore.detectors.base import Detector, Method
from cdcore.detectors.irmad import Irmad


class Auto(Method):
    name = "auto"
    title = "Automatic"
    when = "Start here: it looks at the pair and chooses the evidence to suit."

    def fit(self, survey: Survey) -> Detector:
        return Irmad().fit(survey)
