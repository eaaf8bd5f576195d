"""The parts of regions that lie in one block.

Each block looks one pixel past its right and bottom edges. Every two touching pixels then share a block, so
pieces join exactly, and their outlines meet along the line through the shared pixels' centres.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from cdcore.align.pair import Pair
from cdcore.blocks import with_halo
from cdcore.grid import Box
from cdcore.hotspots.cut import Thresholds
from cdcore.hotspots.outlines import OUTLINE_HALO, trace
from cdcore.hotspots.sums import SURROUND_PX, Sums, measure

ReadScore = Callable[[Box], np.ndarray]
"""The evidence over a box; NaN where nothing was analysed."""


@dataclass(frozen=True)
class Pieces:
    """Pieces are numbered from 0 within their block."""

    box: Box
    analysed: int
    sums: Sums
    outlines: list[np.ndarray]
    """The polygons of each piece."""
    seam_pixels: np.ndarray
    """The grid index of every changed pixel that another block sees too."""
    seam_pieces: np.ndarray
    packed: bytes
    """The block's mask and its gaps, small enough to keep for the whole scene."""

    def unpack(self, whole: Box) -> tuple[np.ndarray, np.ndarray]:
        """Over the block: each pixel's piece + 1, or 0; and whether it was not analysed."""
        reach = _reach(self.box, whole)
        bits = np.unpackbits(np.frombuffer(zlib.decompress(self.packed), np.uint8), count=2 * reach.size)
        mask, gaps = bits.reshape(2, *reach.shape)
        core = self.box.within(reach)
        return cv2.connectedComponents(mask, connectivity=8)[1][core], gaps[core].view(bool)


def find_pieces(box: Box, read_score: ReadScore, pair: Pair, thresholds: Thresholds) -> Pieces:
    whole = pair.grid.box
    outer = with_halo(box, thresholds.halo + max(SURROUND_PX, OUTLINE_HALO) + 1, whole)
    reach = _reach(box, whole)
    score = read_score(outer)
    mask = thresholds.mask(score)

    kept = _without_specks(mask[reach.within(outer)], score[reach.within(outer)], thresholds)
    count, labels, stats, _ = cv2.connectedComponentsWithStats(kept, connectivity=8)
    gaps = np.isnan(score[reach.within(outer)])
    core = box.within(reach)
    rows, columns = np.nonzero(_rim(reach.shape) & kept.view(bool))
    return Pieces(
        box=box,
        analysed=int(box.size - np.count_nonzero(gaps[core])),
        sums=measure(labels[core], count - 1, box, outer, mask, score, pair),
        outlines=trace(labels, stats, reach, outer, mask, whole),
        seam_pixels=(rows + reach.top) * whole.width + columns + reach.left,
        seam_pieces=labels[rows, columns] - 1,
        packed=zlib.compress(np.packbits(np.stack([kept, gaps.view(np.uint8)])).tobytes(), 1),
    )


def _reach(box: Box, whole: Box) -> Box:
    return Box(box.top, box.left, box.height + 1, box.width + 1) & whole


def _rim(shape: tuple[int, int]) -> np.ndarray:
    rim = np.ones(shape, bool)
    rim[1:-1, 1:-1] = False
    return rim


def _without_specks(mask: np.ndarray, score: np.ndarray, thresholds: Thresholds) -> np.ndarray:
    """Drops, before anything is measured, the regions that lie wholly in this block and are too small or weak."""
    count, labels, stats, _ = cv2.connectedComponentsWithStats(mask, connectivity=8)
    keep = np.zeros(count, bool)
    keep[labels[score >= thresholds.peak]] = True
    keep &= stats[:, cv2.CC_STAT_AREA] >= thresholds.min_area_px
    keep[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = True
    keep[0] = False
    return keep.view(np.uint8).take(labels)
