"""Whether a small move is worth making: it costs an interpolation, and displaces what really changed."""

import cv2
import numpy as np
from affine import Affine

from cdcore.align.transforms import apply
from cdcore.align.views import View, Views

_OPTICAL = (1.0, 0.02)
_RADAR_OR_MIXED = (2.5, 0.06)
"""A move of up to this many pixels must remove this share of the difference. Methods smooth radar anyway."""
_FINE, _BROAD = 1.5, 17


def is_worth_making(windows: list[Views], transform: Affine, places: np.ndarray, *, optical: bool) -> bool:
    """`places` are spread over the ground that both dates show."""
    small, least_gain = _OPTICAL if optical else _RADAR_OR_MIXED
    move = np.sqrt(np.square(apply(transform, places) - places).sum(1).mean())
    if move > small or windows[0][0].step > 1:
        return True
    as_it_came, moved = np.sum([_differences(*views, transform) for views in windows], 0)
    return bool(moved < (1 - least_gain) * as_it_came)


def _differences(earlier: View, later: View, transform: Affine) -> list[float]:
    """Between the two dates' detail, without the move and with it."""
    shape = earlier.grey.shape
    laters = [later.seen_through(move * earlier.to_grid, shape) for move in (Affine.identity(), transform)]
    seen = earlier.valid & laters[0].valid & laters[1].valid
    seen = cv2.erode(seen.view(np.uint8), np.ones((_BROAD, _BROAD), np.uint8), borderValue=0).view(bool)[::2, ::2]
    if not seen.any():
        return [0.0, 0.0]
    first, *others = (_detail(view)[::2, ::2][seen] for view in (earlier, *laters))
    first /= np.abs(first).mean() + 1e-30
    gain = np.sign(first @ others[1]) / (np.abs(others[0]).mean() + 1e-30)
    return [float(np.abs(first - gain * other).sum()) for other in others]


def _detail(view: View) -> np.ndarray:
    smooth = view.smoothed(_FINE)
    return smooth - cv2.blur(smooth, (_BROAD, _BROAD))
