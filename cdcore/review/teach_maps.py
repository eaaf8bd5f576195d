"""From a learner to a smooth map over one block."""

from collections.abc import Callable

import cv2
import numpy as np

from cdcore.align.pair import Block
from cdcore.detectors.decimation import enlarge
from cdcore.review.features import REACH, Features
from cdcore.review.teach_lesson import Levels

Predict = Callable[[np.ndarray], np.ndarray]
"""From a float32 table (rows, features) to probabilities (rows, outputs)."""

_ROWS_AT_ONCE = 4096
_SURE = 0.2
_EDGE = 0.3
"""Neighbours whose colours differ by more than this, in units of the scene's spread, hardly mix."""
_SMOOTHING_REACH = 10


def halo_for(features: Features) -> int:
    return (REACH + _SMOOTHING_REACH) * features.step


def probability_maps(block: Block, features: Features, levels: Levels, predict: Predict) -> list[np.ndarray]:
    """One map of the block's shape for each output."""
    view = features.view(block)
    maps = _along_edges(_coarse_to_fine(np.stack(levels.apply(view.planes())), predict), view.guide())
    return [enlarge(cv2.GaussianBlur(cells, (3, 3), 0.5), features.step, block.box.shape) for cells in maps]


def _coarse_to_fine(planes: np.ndarray, predict: Predict) -> list[np.ndarray]:
    """Asks the learner about every second cell, and about the others only near an outline or a doubt."""
    count, height, width = planes.shape
    coarse = _predicted(planes[:, ::2, ::2].reshape(count, -1), predict).reshape(-1, height // 2, width // 2)
    unsure = np.any(
        [(cv2.dilate(each, None) > 0.5 - _SURE) & (cv2.erode(each, None) < 0.5 + _SURE) for each in coarse], 0
    )
    cells = np.flatnonzero(unsure.repeat(2, 0).repeat(2, 1))
    maps = [cv2.pyrUp(each) for each in coarse]
    if cells.size:
        for each, fine in zip(maps, _predicted(planes.reshape(count, -1).take(cells, 1), predict), strict=True):
            each.put(cells, fine)
    return maps


def _predicted(columns: np.ndarray, predict: Predict) -> np.ndarray:
    """From (features, cells) to (outputs, cells), in pieces that stay in the processor's cache."""
    starts = range(0, columns.shape[1], _ROWS_AT_ONCE)
    pieces = [predict(cv2.transpose(columns[:, at : at + _ROWS_AT_ONCE]).astype(np.float32)) for at in starts]
    return np.ascontiguousarray(np.vstack(pieces).T)


def _along_edges(maps: list[np.ndarray], guide: list[np.ndarray]) -> list[np.ndarray]:
    """Averages each cell with its neighbours one and then two cells away, as far as they look like it."""
    for distance in (1, 2):
        for ahead, behind in (np.s_[distance:], np.s_[:-distance]), (np.s_[:, distance:], np.s_[:, :-distance]):
            unlike = sum(np.square(image[ahead] - image[behind]) for image in guide)
            weight = np.exp(np.maximum(unlike / np.float32(-len(guide) * _EDGE**2), -20))
            sums = [np.ones_like(maps[0]), *maps]
            for index, image in enumerate(sums):
                sums[index] = image.copy()
                sums[index][ahead] += weight * image[behind]
                sums[index][behind] += weight * image[ahead]
            maps = [total / sums[0] for total in sums[1:]]
    return maps
