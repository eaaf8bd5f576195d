"""Finding a first transform that chance cannot explain. The cheapest ways are tried first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from affine import Affine

from cdcore.align.acransac import best_consensus
from cdcore.align.chips import correlate
from cdcore.align.guesses import by_keypoints, by_sliding, by_zooming
from cdcore.align.transforms import scale_of
from cdcore.align.views import Views
from cdcore.align.voting import vote

SURE, ENOUGH = -20.0, -4.0
"""log10 NFA. At the first the search ends; the second leaves room for chips not being quite independent."""
_FAR_HANDICAP = 4.0
"""A guess far from how the scenes came was picked from very many, and does great harm if wrong."""
_FAR_SURE = -40.0
_FEWEST_PIXELS = 200**2
_RADIUS = 16
_WIDEST_SCALE = 10
_SMALLEST_SIDE = 32


@dataclass(frozen=True)
class Lock:
    transform: Affine
    step: float
    """The size of the pixels on which it was found."""
    log10_nfa: float


def lock_anywhere(views: Views, layouts: list[Affine], *, signed: bool, placed: bool) -> Lock | None:
    """On whole views. `layouts` are the ways in which the two images may lie on each other to begin with."""
    if min(min(view.grey.shape) for view in views) < _SMALLEST_SIDE:
        return None
    near = _best(lock for layout in layouts for lock in _attempts([views], layout, signed))
    if near and near.log10_nfa < (SURE if len(layouts) == 1 else _FAR_SURE):
        return near
    guesses = _far_guesses(views, layouts, zoom=not placed and near is None)
    locks = (lock for guess in guesses for lock in _attempts([views], guess, signed, thorough=False))
    far = _best((replace(lock, log10_nfa=lock.log10_nfa + _FAR_HANDICAP) for lock in locks), _FAR_SURE)
    return min(filter(None, (near, far)), key=lambda lock: lock.log10_nfa, default=None)


def lock_near(windows: list[Views], guess: Affine, signed: bool) -> Lock | None:
    return _best(_attempts(windows, guess, signed)) if windows else None


def chip_side(windows: list[Views], step: float, wanted: int, least: int = 16) -> int:
    """The side that gives about `wanted` chips."""
    pixels = sum(np.count_nonzero(earlier.near_step(step).valid) for earlier, _ in windows)
    return int(np.clip(8 * round(math.sqrt(pixels / wanted) / 8), least, 64))


def _best(locks: Iterator[Lock], sure: float = SURE) -> Lock | None:
    best = None
    for lock in locks:
        if lock.log10_nfa < (best.log10_nfa if best else ENOUGH):
            best = lock
        if lock.log10_nfa < sure:
            break
    return best


def _far_guesses(views: Views, layouts: list[Affine], *, zoom: bool) -> Iterator[Affine]:
    for layout in layouts:
        slid = by_sliding(views, layout)
        if math.dist((slid.c, slid.f), (layout.c, layout.f)) > _RADIUS / 2:
            yield slid
    if (guess := by_keypoints(views)) and 1 / _WIDEST_SCALE < scale_of(guess) < _WIDEST_SCALE:
        yield guess
    if zoom:
        yield by_zooming(views)


def _attempts(windows: list[Views], guess: Affine, signed: bool, *, thorough: bool = True) -> Iterator[Lock]:
    """On the coarsest pixels that still give enough chips, on pixels half that size, and by a vote."""
    finest, pixels = windows[0][0].step, sum(np.count_nonzero(earlier.valid) for earlier, _ in windows)
    # A later image that covers only part of the earlier one gives fewer chips.
    covered = sum(np.count_nonzero(later.valid) * later.step**2 for _, later in windows) / abs(guess.determinant)
    room = min(math.sqrt(min(pixels, covered / finest**2) / _FEWEST_PIXELS), min(windows[0][0].grey.shape) / 64)
    coarsest = finest * 2 ** int(math.log2(max(room, 1)))
    for step in dict.fromkeys((coarsest, max(coarsest / 2, finest))):
        side = min(chip_side(windows, step, 48), 32 if step == coarsest else 40)
        surfaces = correlate(windows, guess, step=step, side=side, radius=_RADIUS, signed=signed)
        finest_residual = 0.5 * step * scale_of(guess)
        if consensus := best_consensus(surfaces.peaks(), surfaces.area, samples=250, finest=finest_residual):
            yield Lock(consensus.transform, step, consensus.log10_nfa)
    if not thorough:
        return
    small = correlate(windows, guess, step=coarsest, side=16, radius=_RADIUS, signed=signed)
    if voted := vote(small):
        yield Lock(voted[0], coarsest, voted[1])
