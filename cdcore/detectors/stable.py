"""What a method's evidence looks like on the survey, and the least difference that can be called change."""

from collections.abc import Callable

import numpy as np

from cdcore.align.pair import Block
from cdcore.align.survey import Survey

_VISIBLE_SHARE = 0.2


def evidence_maps(survey: Survey, score: Callable[[Block], np.ndarray]) -> list[np.ndarray]:
    """For `Null.of_maps`: the evidence over each of the survey's blocks, NaN where nothing was analysed."""
    return [np.where(block.valid, score(block), np.float32(np.nan)) for block in survey.blocks]


def visible_step(survey: Survey) -> float:
    """A floor in the earlier date's units: haze, blur and response curves make smaller steps over a few pixels."""
    low, high = np.percentile(survey.before.mean(0), (1, 99))
    return _VISIBLE_SHARE * float(high - low)
