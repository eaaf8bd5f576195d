"""Painted pixels kept in memory, so that a scene without overviews is decoded once for all its coarse zooms."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Generic, TypeVar

import cv2
import numpy as np

from cdcore.grid import Box, Grid
from cdcore.render.imagery import Paint, step_to_fit

T = TypeVar("T")
_CHUNK = 256
_BASE_SIDE = 1536
"""Zooms at which the whole grid is smaller than this are made from the next finer one, not from the file."""


class Memo(Generic[T]):
    """The most recently used values. Threads that want the same one wait for the first to make it."""

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._values: OrderedDict[Hashable, Future[T]] = OrderedDict()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        mine: Future[T] = Future()
        with self._lock:
            future = self._values.setdefault(key, mine)
            self._values.move_to_end(key)
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        if future is mine:
            try:
                mine.set_result(make())
            except BaseException as error:  # passed on to every waiting thread, and not remembered
                with self._lock:
                    self._values.pop(key, None)
                mine.set_exception(error)
        return future.result()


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
