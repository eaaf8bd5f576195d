"""What a method's evidence looks like on the survey."""

from collections.abc import Callable

import numpy as np

from cdcore.align.pair import Block
from cdcore.align.survey import Survey


def evidence_maps(survey: Survey, score: Callable[[Block], np.ndarray]) -> list[np.ndarray]:
    """For `Null.of_maps`: the evidence over each of the survey's blocks, NaN where nothing was analysed."""
    return [np.where(block.valid, score(block), np.float32(np.nan)) for block in survey.blocks]
