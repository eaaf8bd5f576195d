"""Learning the change map again from the analyst's examples."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from cdcore.align.pair import Block
from cdcore.align.survey import Survey
from cdcore.blocks import with_halo
from cdcore.detectors.base import Calibration, Detector
from cdcore.grid import Box
from cdcore.review.examples import Examples
from cdcore.stats.nfa import Null


def _features(block: Block) -> np.ndarray:
    bands = [*block.before, *block.after, block.before.mean(0) - block.after.mean(0)]
    return np.dstack([cv2.GaussianBlur(band, (0, 0), sigma) for band in bands for sigma in (1, 4)])


@dataclass(frozen=True)
class TaughtDetector(Detector):
    forest: Any
    calibration: Calibration
    summary: str = "Learned from the analyst's examples."
    halo: int = 32

    def score(self, block: Block) -> np.ndarray:
        features = _features(block)[::2, ::2]
        votes = self.forest.predict(features.reshape(-1, features.shape[2])).reshape(features.shape[:2])
        height, width = block.box.shape
        return cv2.pyrUp(votes.astype(np.float32))[:height, :width]


def teach(
    survey: Survey, detector: Detector, examples: Examples, evidence: Callable[[Box], np.ndarray] | None = None
) -> Detector:
    from sklearn.ensemble import ExtraTreesRegressor

    rows, order = [], []
    for box in survey.pair.grid.box.tiles(512):
        inside = np.flatnonzero((examples.row // 512 == box.top // 512) & (examples.column // 512 == box.left // 512))
        if inside.size:
            outer = with_halo(box, 32, survey.pair.grid.box)
            rows.append(
                _features(survey.pair.read(outer))[
                    examples.row[inside] - outer.top, examples.column[inside] - outer.left
                ]
            )
            order.append(inside)
    used = examples.take(np.concatenate(order))
    forest = ExtraTreesRegressor(24, max_features="sqrt", random_state=0).fit(
        np.vstack(rows), used.changed, used.weight
    )
    return TaughtDetector(forest, Calibration(level=0.5, peak=0.5, null=Null(centre=0, spread=0.1, cell=16)))
