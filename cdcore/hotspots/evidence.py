"""Scoring every block of a pair into score.tif."""

from functools import partial
from pathlib import Path

import numpy as np

from cdcore.align.pair import Pair
from cdcore.blocks import Runner, with_halo
from cdcore.detectors.base import Detector
from cdcore.grid import Box
from cdcore.rasters import cog_writer


def score_box(box: Box, pair: Pair, detector: Detector) -> np.ndarray:
    """The evidence over any box of the grid; NaN where nothing was analysed."""
    if not pair.touches_area(box):
        return np.full(box.shape, np.nan, np.float32)
    outer = with_halo(box, detector.halo, pair.grid.box)
    block = pair.read(outer)
    core = box.within(outer)
    if not block.valid[core].any():
        return np.full(box.shape, np.nan, np.float32)
    return np.where(block.valid[core], detector.score(block)[core], np.float32(np.nan))


def write_evidence(path: Path, pair: Pair, detector: Detector, runner: Runner) -> None:
    task = partial(score_box, pair=pair, detector=detector)
    with cog_writer(path, pair.grid, "float32", np.nan) as write:
        runner.stream("Comparing the dates", task, runner.blocks(pair.grid.box), write)
