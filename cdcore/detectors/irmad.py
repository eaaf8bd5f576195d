"""Iteratively reweighted multivariate alteration detection (Nielsen, 2007)."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from cdcore.align.pair import Block
from cdcore.align.survey import Survey
from cdcore.detectors.alteration import Alteration
from cdcore.detectors.base import Calibration, Detector, Method
from cdcore.detectors.decimation import blur, blur_reach
from cdcore.detectors.exhibits import Exhibit
from cdcore.detectors.stable import evidence_maps
from cdcore.detectors.workings import evidence_chart, shaded
from cdcore.grid import Box
from cdcore.stats.nfa import Null
from cdcore.stats.thresholds import otsu

_LEVELS = 256
_MOST_SPREADS = 12
"""Evidence this far above the stable ground is change, however much stronger a cloud or a fire is."""
_LEAST_LEVEL = 2.0
_VISIBLE_SPREADS = 0.8
_MOST_PICTURES = 3


class Irmad(Method):
    name = "irmad"
    title = "IR-MAD"
    when = "Multispectral scenes at 10 m or coarser, where change shows as colour more than as shape. The fastest."

    iterations: int = Field(15, ge=1, le=100, title="Iterations", description="Rounds of reweighting; 1 is plain MAD.")
    smoothing: float = Field(
        1.0, ge=0, le=10, title="Smoothing", description="Gaussian width.", json_schema_extra={"unit": "px"}
    )
    regularisation: float = Field(
        1e-3,
        ge=1e-8,
        le=1,
        title="Regularisation",
        description="Noise assumed in each band, as a share of its variance. The paper's method has next to none.",
    )

    def fit(self, survey: Survey) -> Detector:
        alteration = Alteration.fit(survey.before, survey.after, rounds=self.iterations, ridge=self.regularisation)
        maps = evidence_maps(survey, lambda block: _evidence(block, alteration, self.smoothing))
        null = Null.of_maps(maps)
        split = _otsu_level(np.concatenate([image[~np.isnan(image)][::7] for image in maps]))
        level = max(min(split, null.level(_MOST_SPREADS)), null.level(3), _LEAST_LEVEL)
        # Between near twins every trifle is many standard deviations, so a hot spot must also be a visible step.
        visible = np.linalg.norm(alteration.mix[:, : len(survey.before)] @ (_VISIBLE_SPREADS * survey.before.std(1)))
        peak = max(level, null.chance_level(survey.pair.grid.box.size), float(visible))
        count, best = len(alteration.correlations), max(alteration.correlations)
        summary = (
            f"Compared the dates' colours with IR-MAD, in {count} {'variate' if count == 1 else 'variates'}. "
            f"On the unchanged ground the dates correlate at up to {best:.2f}."
        )
        calibration = Calibration(level=level, peak=peak, null=null)
        return IrmadDetector(alteration, self.smoothing, blur_reach(self.smoothing), calibration, summary)


@dataclass(frozen=True)
class IrmadDetector(Detector):
    alteration: Alteration
    smoothing: float
    halo: int
    calibration: Calibration
    summary: str

    def score(self, block: Block) -> np.ndarray:
        return _evidence(block, self.alteration, self.smoothing)

    def explain(self, block: Block, focus: Box) -> list[Exhibit]:
        variates = zip(self.alteration.variates(block.before, block.after), self.alteration.correlations, strict=True)
        pictures = [
            shaded(f"Variate {number}", f"The gap between mixtures that correlate at {rho:.2f}.", block, np.abs(values))
            for number, (values, rho) in enumerate(list(variates)[:_MOST_PICTURES], 1)
        ]
        return [*pictures, evidence_chart(self.score(block), block, focus, self.calibration)]


def _evidence(block: Block, alteration: Alteration, smoothing: float) -> np.ndarray:
    return blur(alteration.distance(block.before, block.after), smoothing)


def _otsu_level(values: np.ndarray) -> float:
    top = float(np.percentile(values, 99.9)) + 1e-6
    counts = np.histogram(np.minimum(values, top), _LEVELS, (0, top))[0]
    return float(otsu(counts)) * top / _LEVELS
