"""Interpolating a patch at given places, such that a pixel's value never depends on the box that asked for it."""

from collections.abc import Callable

import cv2
import numpy as np
from affine import Affine

from cdcore.grid import Box
from cdcore.scenes.scene import Patch

_FRACTIONS = 256
"""Places are rounded to this part of a pixel, which float32 holds exactly up to 65,536 px."""
_CUBIC_REACH = 3
_LARGEST_SOURCE = 6_000_000

Offsets = Callable[[Box], tuple[np.ndarray, np.ndarray]]


def warp(read: Callable[[Box], Patch], box: Box, transform: Affine, offsets: Offsets | None = None) -> Patch:
    """Each pixel of `box`, taken from where `transform` and then `offsets` send it in what `read` gives."""
    left, top = round(transform.c), round(transform.f)
    if offsets is None and transform.almost_equals(Affine.translation(left, top), 1e-9):
        return read(Box(box.top + top, box.left + left, box.height, box.width))
    extra = offsets(box) if offsets else (None, None)
    x, left, width = _places(box, transform.a, transform.b, transform.c, extra[0])
    y, top, height = _places(box, transform.d, transform.e, transform.f, extra[1])
    if height * width > max(_LARGEST_SOURCE, 1.5 * box.size) and max(box.shape) > 1:
        return _warp_in_parts(read, box, transform, offsets)
    return _interpolate(read(Box(top, left, height, width)), x, y)


def _warp_in_parts(read: Callable[[Box], Patch], box: Box, transform: Affine, offsets: Offsets | None) -> Patch:
    parts = {part: warp(read, part, transform, offsets) for part in box.tiles((max(box.shape) + 1) // 2)}
    bands = len(next(iter(parts.values())).values)
    whole = Patch(np.empty((bands, *box.shape), np.float32), np.empty(box.shape, bool))
    for part, patch in parts.items():
        whole.values[:, *part.within(box)], whole.valid[part.within(box)] = patch.values, patch.valid
    return whole


def _rounded(values: np.ndarray) -> np.ndarray:
    return np.rint(values * _FRACTIONS) / _FRACTIONS


def _places(
    box: Box, across: float, down: float, start: float, extra: np.ndarray | None
) -> tuple[np.ndarray, int, int]:
    """One coordinate of every pixel's source, counted from the first pixel to read; that pixel; how many to read."""
    by_column = _rounded(across * (np.arange(box.left, box.right) + 0.5))
    by_row = _rounded(down * (np.arange(box.top, box.bottom) + 0.5) + start - 0.5)
    reach = _CUBIC_REACH + (0 if extra is None else int(np.ceil(max(extra.max(), -extra.min()))))
    first_column, first_row = int(np.floor(by_column.min())), int(np.floor(by_row.min())) - reach
    by_column, by_row = by_column - first_column, by_row - first_row
    places = by_row.astype(np.float32)[:, None] + by_column.astype(np.float32)
    if extra is not None:
        places += _rounded(extra)
    return places, first_column + first_row, int(by_column.max() + by_row.max()) + reach + 1


def _interpolate(source: Patch, x: np.ndarray, y: np.ndarray) -> Patch:
    """Cubic, which blurs least; linear beside gaps, and where cubic would overshoot below zero."""
    values, valid = np.empty((len(source.values), *x.shape), np.float32), np.ones(x.shape, bool)
    seen = source.valid.astype(np.float32) if not source.valid.all() else None
    beside_gap = None
    if seen is not None:
        clear = cv2.erode(seen, np.ones((3, 3), np.uint8))
        beside_gap = cv2.remap(clear, x, y, cv2.INTER_LINEAR) < 1
        weight = cv2.remap(seen, x, y, cv2.INTER_LINEAR)
        valid = weight >= 0.5
        np.maximum(weight, 0.5, out=weight)
    for band, out in zip(source.values, values, strict=True):
        band = np.ascontiguousarray(band if seen is None else band * seen)
        cv2.remap(band, x, y, cv2.INTER_CUBIC, dst=out)
        if beside_gap is not None:
            np.copyto(out, cv2.remap(band, x, y, cv2.INTER_LINEAR) / weight, where=beside_gap | (out <= 0))
        elif out.min() <= 0:
            np.copyto(out, cv2.remap(band, x, y, cv2.INTER_LINEAR), where=out <= 0)
    return Patch(values, valid)
