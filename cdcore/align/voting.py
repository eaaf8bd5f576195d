"""Locking on where no single chip can be trusted: all chips' correlations, summed under each small turn and scale."""

import math

import cv2
import numpy as np
from affine import Affine
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from cdcore.align.chips import Surfaces

_FEWEST_CHIPS = 9
_WARPS = 10
"""Turns and scales are tried that move the outermost chip by up to this many pixels, one pixel apart."""


def vote(surfaces: Surfaces) -> tuple[Affine, float] | None:
    """The similarity near the guess that the chips support most, and its log10 NFA."""
    if len(surfaces.values) < _FEWEST_CHIPS:
        return None
    side = surfaces.values.shape[1]
    padded = np.pad(_standardised(surfaces.values), ((0, 0), (_WARPS, _WARPS), (_WARPS, _WARPS)))
    shifted, chips = sliding_window_view(padded, (side, side), (1, 2)), np.arange(len(padded))
    places = surfaces.centres @ np.array([1, 1j])
    centre = places.mean()
    reach = np.abs(places - centre).max()
    steps = range(-_WARPS, _WARPS + 1)
    warps = [complex(a, b) for a in steps for b in steps if math.hypot(a, b) <= _WARPS]
    sums = np.empty((len(warps), side, side), np.float32)
    for total, warp in zip(sums, warps, strict=True):
        moves = np.round(warp * (places - centre) / reach)
        total[:] = shifted[chips, moves.imag.astype(int) + _WARPS, moves.real.astype(int) + _WARPS].sum(0)
    best, row, column = np.unravel_index(sums.argmax(), sums.shape)
    deviation = float(sums.max()) / math.sqrt(len(chips))
    turn = 1 + warps[best] * surfaces.step / reach
    start = centre * (1 - turn) + complex(column - surfaces.radius, row - surfaces.radius) * surfaces.step
    transform = surfaces.guess * Affine(turn.real, -turn.imag, start.real, turn.imag, turn.real, start.imag)
    return transform, math.log10(sums.size) + float(special.log_ndtr(-deviation)) / math.log(10)


def _standardised(values: np.ndarray) -> np.ndarray:
    """Without the broad swells that fields of like direction give, and with a spread of 1 in each chip."""
    peaks = np.stack([surface - cv2.GaussianBlur(surface, (0, 0), 4) for surface in values])
    return peaks / np.maximum(peaks.std((1, 2), keepdims=True), 1e-9)
