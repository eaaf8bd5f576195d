"""Iteratively reweighted multivariate alteration detection (Nielsen, 2007)."""

from dataclasses import dataclass

import cv2
import numpy as np
from pydantic import Field
from scipy import special

from cdcore.align.pair import Block
from cdcore.align.survey import Survey
from cdcore.detectors.base import Calibration, Detector, Method
from cdcore.stats.nfa import Null


class Irmad(Method):
    name = "irmad"
    title = "IR-MAD"
    when = "Multispectral scenes at 10 m or coarser, where change shows as colour more than as shape."

    iterations: int = Field(15, ge=1, le=100, title="Iterations", description="Rounds of reweighting; 1 is plain MAD.")

    def fit(self, survey: Survey) -> Detector:
        count = len(survey.before)
        both = np.vstack([survey.before, survey.after])[:, ::4].astype(np.float64)
        weight = np.ones(both.shape[1])
        for _ in range(self.iterations):
            mean = np.average(both, 1, weight)
            centred = both - mean[:, None]
            cov = (centred * weight) @ centred.T / weight.sum()
            cov += np.diag(1e-6 * both.var(1) + 1e-20)
            wa, wb = (np.linalg.inv(np.linalg.cholesky(c)) for c in (cov[:count, :count], cov[count:, count:]))
            u, rho, vt = np.linalg.svd(wa @ cov[:count, count:] @ wb.T, full_matrices=False)
            mix = np.hstack([u.T @ wa, -vt @ wb]) / np.sqrt(2 * (1 - rho) + 1e-6)[:, None]
            chi2 = np.square(mix @ centred).sum(0)
            weight = special.chdtrc(len(rho), chi2) + 1e-12
        null = Null.of(np.sqrt(chi2), 16)
        level = null.centre + 3 * null.spread
        return IrmadDetector(
            mix.astype(np.float32), (mix @ mean).astype(np.float32), Calibration(level=level, peak=level, null=null)
        )


@dataclass(frozen=True)
class IrmadDetector(Detector):
    mix: np.ndarray
    centre: np.ndarray
    calibration: Calibration
    halo: int = 4
    summary: str = "Compared the colours of the two dates with IR-MAD."

    def score(self, block: Block) -> np.ndarray:
        variates = np.tensordot(self.mix, np.vstack([block.before, block.after]), 1) - self.centre[:, None, None]
        return cv2.GaussianBlur(np.sqrt(np.square(variates).sum(0)), (0, 0), 1)
