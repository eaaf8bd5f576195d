"""A detector's evidence over any box of a pair."""

import numpy as np

from cdcore.align.pair import Block, Pair
from cdcore.blocks import with_halo
from cdcore.detectors.base import Detector
from cdcore.grid import Box

_DROPPED_BITS = 12
"""Of float32's 23. Four significant digits are plenty, and score.tif is half the size."""


def score_box(box: Box, pair: Pair, detector: Detector) -> np.ndarray:
    """NaN where nothing was analysed."""
    return read_and_score(box, pair, detector)[1]


def read_and_score(box: Box, pair: Pair, detector: Detector) -> tuple[Block | None, np.ndarray]:
    """The evidence, and the block that it came from unless there was nothing to analyse."""
    outer = with_halo(box, detector.halo, pair.grid.box)
    core = box.within(outer)
    block = pair.read(outer) if pair.touches_area(box) else None
    if block is None or not block.valid[core].any():
        return None, np.full(box.shape, np.nan, np.float32)
    bits = detector.score(block).astype(np.float32, copy=False)[core].view(np.int32) + (1 << _DROPPED_BITS - 1)
    bits &= -1 << _DROPPED_BITS
    score = bits.view(np.float32)
    np.copyto(score, np.nan, where=~block.valid[core])
    return block, score
