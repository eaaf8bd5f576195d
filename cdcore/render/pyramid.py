"""Painted pixels kept in memory, so that a scene without overviews is decoded once for all its coarse zooms."""

from dataclasses import dataclass

import cv2
import numpy as np

from cdcore.grid import Box, Grid
from cdcore.render.imagery import Paint, step_to_fit
from cdcore.render.memo import Memo

_CHUNK = 256
_BASE_SIDE = 1536
"""Zooms at which the whole grid is smaller than this are made from the next finer one, not from the file."""


_FINE: Memo[np.ndarray] = Memo(400)
_COARSE: Memo[np.ndarray] = Memo(300)
"""Apart from the fine chunks, which panning would otherwise push these dear ones out for."""


@dataclass(frozen=True)
class Pyramid:
    """A `Paint` that remembers. `key` must change whenever the pixels do."""

    key: str
    grid: Grid
    paint: Paint
    smooth: bool = True

    def __call__(self, box: Box, step: int = 1) -> np.ndarray:
        pixels = np.zeros((*box.shape, 4), np.uint8)
        whole = self.grid.box.reduced(step)
        for cell in (box & whole).reduced(_CHUNK).tiles(1):
            chunk = Box(cell.top * _CHUNK, cell.left * _CHUNK, _CHUNK, _CHUNK) & whole
            shared = chunk & box
            pixels[shared.within(box)] = self._chunk(chunk, step)[shared.within(chunk)]
        return pixels

    def _chunk(self, box: Box, step: int) -> np.ndarray:
        base = step_to_fit(self.grid.box, _BASE_SIDE)
        make = self._halved if step > base and self.smooth else self.paint
        return (_COARSE if step >= base else _FINE).get((self.key, box, step), lambda: make(box, step))

    def _halved(self, box: Box, step: int) -> np.ndarray:
        finer = self(Box(2 * box.top, 2 * box.left, 2 * box.height, 2 * box.width), step // 2)
        weighted = cv2.cvtColor(finer, cv2.COLOR_RGBA2mRGBA)
        return cv2.cvtColor(cv2.resize(weighted, box.shape[::-1], interpolation=cv2.INTER_AREA), cv2.COLOR_mRGBA2RGBA)
