"""The number of false alarms (NFA): how many regions this strong chance alone would give. Always in logs."""

import math
from typing import Self

import numpy as np
from pydantic import BaseModel, ConfigDict
from scipy import special

LN10 = math.log(10)
MAD_TO_SIGMA = 1.4826


class Null(BaseModel):
    """How evidence behaves on ground that did not change."""

    model_config = ConfigDict(frozen=True)

    centre: float
    spread: float
    cell: float = 1.0
    """Pixels that together count as one independent sample."""

    @classmethod
    def of(cls, stable: np.ndarray, cell: float) -> Self:
        """From the evidence on stable ground."""
        centre = float(np.median(stable))
        spread = MAD_TO_SIGMA * float(np.median(np.abs(stable - centre)))
        return cls(centre=centre, spread=max(spread, 1e-6), cell=cell)

    def log10_nfa(self, mean: np.ndarray, area: np.ndarray, analysed: int) -> np.ndarray:
        """For regions of `area` pixels with this mean evidence, among `analysed` pixels."""
        samples = np.maximum(area / self.cell, 1)
        deviation = (mean - self.centre) / self.spread * np.sqrt(samples)
        return math.log10(max(analysed / self.cell, 1)) + special.log_ndtr(-deviation) / LN10
