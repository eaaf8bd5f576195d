"""The default method: it looks at the pair, chooses the evidence to suit, and says so."""

from dataclasses import dataclass

import numpy as np

from cdcore.align.pair import Block
from cdcore.align.survey import Survey
from cdcore.detectors.auto.choice import choose
from cdcore.detectors.auto.evidence import Evidence
from cdcore.detectors.auto.response import Response
from cdcore.detectors.auto.views import View
from cdcore.detectors.base import Calibration, Detector, Method
from cdcore.detectors.decimation import enlarge
from cdcore.stats.nfa import Null


class Auto(Method):
    name = "auto"
    title = "Automatic"
    when = "Start here: it looks at the pair and chooses the evidence to suit."

    def fit(self, survey: Survey) -> Detector:
        choice = choose(survey)
        evidence, step = choice.evidence, choice.step
        maps = [np.where(view.valid, evidence.measure(view), np.float32(np.nan)) for view in choice.views]
        values = np.concatenate([image[~np.isnan(image)] for image in maps])
        levels = evidence.levels(values[:: values.size // 100_000 | 1])
        null = Null.of_maps(maps, below=levels.outline)
        calibration = Calibration(
            level=levels.outline,
            peak=levels.peak,
            null=null.model_copy(update={"cell": null.cell * step**2}),
            min_area_px=levels.least_area * step**2,
            tidy_px=levels.tidy,
        )
        halo = step * (evidence.reach + 1)
        return AutoDetector(evidence, choice.response, step, halo, calibration, choice.summary)


@dataclass(frozen=True)
class AutoDetector(Detector):
    evidence: Evidence
    response: Response | None
    step: int
    halo: int
    calibration: Calibration
    summary: str

    def score(self, block: Block) -> np.ndarray:
        view = View.of(block, self.step)
        evidence = self.evidence.measure(view)
        if self.response:
            evidence *= self.response.belief(view)
        return enlarge(evidence, self.step, block.valid.shape)
