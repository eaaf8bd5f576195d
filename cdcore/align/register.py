"""Measuring the registration of a pair: lock on, refine down to full resolution, and keep what really helps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from affine import Affine

from cdcore.align.chips import correlate
from cdcore.align.fitting import Fit, robust_fit, simplest
from cdcore.align.locking import SURE, chip_side, lock_anywhere, lock_near
from cdcore.align.pair import Pair
from cdcore.align.parallax import local_correction
from cdcore.align.registration import LocalCorrection, Registration, TiePoint
from cdcore.align.tie_points import fit_tie_points
from cdcore.align.transforms import scale_of
from cdcore.align.views import Views, own_stretch, read_overviews, read_windows
from cdcore.align.wording import UNLOCKED, describe

_WHOLE_UP_TO = 2_500_000
"""Pixels. A larger pair is matched in windows."""
_OVERVIEW = 1_000_000
_CHIPS = 400
_RADIUS = 8
_SLACK, _RADAR_SLACK = 0.12, 0.25
"""Pixels of misfit that are not worth an interpolation, which blurs the image and smooths its speckle."""
_ALIASING = 1.3


@dataclass(frozen=True)
class _Measure:
    fit: Fit
    local: LocalCorrection | None
    step: float


def register(pair: Pair, tie_points: Sequence[TiePoint] = ()) -> Registration:
    """From the analyst's tie points where there are any. The same pair always gives the same answer."""
    if tie_points:
        tied = fit_tie_points(tie_points)
        return _report(pair, tied.transform, tied.transform, None, tied.rms, len(tie_points), "tie point")
    bases = [Affine.scale(*stretch) for stretch in dict.fromkeys(((1, 1), own_stretch(pair)))]
    measure = _measure_whole(pair, bases) if pair.grid.box.size <= _WHOLE_UP_TO else _measure_large(pair, bases)
    if measure is None:
        return Registration(status="unlocked", message=UNLOCKED)
    fit, local = measure.fit, measure.local
    slack = (_SLACK if pair.sensor == "optical" else _RADAR_SLACK) * scale_of(fit.transform)
    transform = fit.transform if local else simplest(fit, bases, slack)
    misfit = fit.matches.misfit(Registration(affine=transform[:6], local=local).locate(fit.matches.before))
    agree = np.minimum(misfit, fit.misfit) < fit.tolerance
    residual = math.sqrt(np.average(misfit[agree] ** 2, weights=fit.matches.firmness[agree])) / scale_of(transform)
    return _report(pair, transform, fit.transform, local, residual, int(agree.sum()), "matched place")


def _measure_whole(pair: Pair, bases: list[Affine]) -> _Measure | None:
    views = read_overviews(pair, _WHOLE_UP_TO)
    lock = lock_anywhere(views, bases, pair.sensor != "mixed")
    return _refine(pair, [views], lock.transform, lock.step) if lock else None


def _measure_large(pair: Pair, bases: list[Affine]) -> _Measure | None:
    """An overview costs a pass over both files, so it is read only where the windows do not lock on as they lie."""
    signed, doubtful = pair.sensor != "mixed", None
    for base in bases:
        windows = read_windows(pair, base)
        if near := lock_near(windows, base, signed):
            measure = _refine(pair, windows, near.transform, near.step)
            if measure and near.log10_nfa < SURE:
                return measure
            doubtful = doubtful or measure
    views = read_overviews(pair, _OVERVIEW)
    lock = lock_anywhere(views, bases, signed)
    measure = _refine(pair, [views], lock.transform, lock.step) if lock else None
    if measure is None:
        return doubtful
    windows = read_windows(pair, measure.fit.transform)
    near = lock_near(windows, measure.fit.transform, signed)
    return (_refine(pair, windows, near.transform, near.step) if near else None) or measure


def _refine(pair: Pair, windows: list[Views], transform: Affine, step: float) -> _Measure | None:
    """On ever finer pixels, until they are the finest or parallax would take chips out of each other's reach."""
    finest, best = windows[0][0].step, None
    steps = [finest * 2**level for level in reversed(range(max(round(math.log2(step / finest)), 1)))]
    if len(steps) == 1 or step > finest:
        steps.insert(0, step)
    for step in steps:
        side, pixel = chip_side(windows, step, _CHIPS, 24), step * scale_of(transform)
        surfaces = correlate(windows, transform, step=step, side=side, radius=_RADIUS, signed=pair.sensor != "mixed")
        fit = robust_fit(surfaces.peaks(), transform, pixel)
        if fit is None:
            break
        best, transform = _Measure(fit, local_correction(fit, pair.grid.box, pixel), step), fit.transform
        if best.local and step > finest and best.local.largest > 0.4 * _RADIUS * pixel:
            break
    return best


def _report(
    pair: Pair,
    transform: Affine,
    measured: Affine,
    local: LocalCorrection | None,
    residual: float,
    count: int,
    noun: str,
) -> Registration:
    untouched = local is None and transform.almost_equals(Affine.identity(), 1e-9)
    centre = pair.grid.width / 2, pair.grid.height / 2
    x, y = np.subtract(~measured * centre, centre).round(3).tolist()
    registration = Registration(
        status="aligned" if untouched else "corrected",
        affine=(Affine.identity() if untouched else transform)[:6],
        shift=(x, y),
        residual=round(residual, 3),
        matches=count,
        stretch=(1, 1) if untouched else _stretch(pair, transform),
        local=local,
    )
    return registration.model_copy(update={"message": describe(registration, f"{count} {noun}{'s' * (count > 1)}")})


def _stretch(pair: Pair, transform: Affine) -> tuple[float, float]:
    """The later image's own pixels, or larger ones where its own are so fine that sampling them would alias."""
    across, down = own_stretch(pair)
    finer = scale_of(transform) / math.sqrt(across * down)
    return (across * finer, down * finer) if finer > _ALIASING else (across, down)
