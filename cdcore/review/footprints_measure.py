"""Summing the evidence under each footprint, block by block."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from cdcore.align.survey import Survey
from cdcore.blocks import Runner
from cdcore.detectors.base import Calibration
from cdcore.grid import Box
from cdcore.hotspots.classes import NOT_ANALYSED, UNCHANGED
from cdcore.review.footprints_spans import Spans

ReadBand = Callable[[Box], np.ndarray]


@dataclass(frozen=True)
class Measures:
    score: np.ndarray
    changed: np.ndarray
    changed_share: np.ndarray
    not_analysed_share: np.ndarray


def measure_footprints(
    shapes: np.ndarray,
    survey: Survey,
    read_score: ReadBand,
    read_change: ReadBand,
    calibration: Calibration,
    runner: Runner,
    *,
    taught: bool,
) -> Measures:
    ground = shapely.buffer(shapes, np.where(shapely.area(shapes) > 0, 0.75, 3), quad_segs=2)
    sums = np.zeros((3, len(shapes)))
    for box in runner.blocks(survey.pair.grid.box):
        spans, classes = Spans.of(ground, box), read_change(box)
        seen = classes != NOT_ANALYSED
        strength = np.nan_to_num(
            (read_score(box) - calibration.null.centre) / (calibration.level - calibration.null.centre)
        ).clip(0)
        for total, layer in zip(sums, (seen, seen & (classes != UNCHANGED), strength / (1 + strength)), strict=True):
            table = np.pad(layer.cumsum(1, float), ((0, 0), (1, 0)))
            row = spans.row - box.top
            total += np.bincount(
                spans.owner, table[row, spans.stop - box.left] - table[row, spans.start - box.left], len(shapes)
            )
    seen = np.where(sums[0] > 0, sums[0], np.nan)
    score = sums[2] / seen
    return Measures(score, score > 0.5, np.nan_to_num(sums[1] / seen), np.isnan(seen).astype(float))
