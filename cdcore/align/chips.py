"""Matching small chips by the direction of their edges, which outlasts a change of light, season or sensor."""

from dataclasses import dataclass

import cv2
import numpy as np
from affine import Affine
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cdcore.align.registration import LocalCorrection
from cdcore.align.transforms import Matches, apply
from cdcore.align.views import View, Views

_OPTICAL_SIGMA, _RADAR_SIGMA = 0.6, 1.0
_FAINT = 1.5
"""Edges weaker than this many times the median one count for less."""
_SIGNED_SHARE = 0.25
_LEAST_COVER = 0.3


@dataclass(frozen=True)
class Surfaces:
    """How well each chip of the earlier date fits the later one, at every offset from where it was expected."""

    centres: np.ndarray
    """(count, 2), in the grid's pixels."""
    values: np.ndarray
    """(count, 2 radius + 1, 2 radius + 1), correlations."""
    step: float
    guess: Affine
    guide: np.ndarray
    """(count, 2): the local correction that was added to the guess at each chip."""

    @property
    def radius(self) -> int:
        return self.values.shape[1] // 2

    @property
    def area(self) -> float:
        """Where a peak can fall, in square pixels of the later scene."""
        return ((2 * self.radius - 1) * self.step) ** 2 * abs(self.guess.determinant)

    def offsets(self, transform: Affine) -> np.ndarray:
        """Where on its surface each chip lies under a transform."""
        return (apply(~self.guess, apply(transform, self.centres) - self.guide) - self.centres) / self.step

    def peaks(self) -> Matches:
        """Each chip's best offset to a fraction of a pixel, the firmest first. A chip with no true peak is left out."""
        count, side = self.values.shape[:2]
        row, column = np.divmod(self.values.reshape(count, side * side).argmax(1), side)
        chips = np.flatnonzero((np.minimum(row, column) > 0) & (np.maximum(row, column) < side - 1))
        row, column = row[chips], column[chips]
        near = sliding_window_view(self.values, (3, 3), (1, 2))[chips, row - 1, column - 1].astype(float)
        offset, curvature, sound = _summits(near)
        centres = self.centres[chips]
        moved = centres + (np.column_stack([column, row]) - self.radius + offset) * self.step
        after = apply(self.guess, moved) + self.guide[chips]
        matches = Matches(centres, after, curvature * near[:, 1, 1, None, None])[sound]
        return matches[np.argsort(-matches.firmness, kind="stable")]


def correlate(
    windows: list[Views],
    guess: Affine,
    *,
    step: float,
    side: int,
    radius: int,
    signed: bool,
    local: LocalCorrection | None = None,
) -> Surfaces:
    """Chips of `side` pixels that do not overlap, searched over `radius`; both count pixels of about `step`.

    Unless `signed`, an edge also matches its negative, as it must between different sensors.
    """
    centres, values = [np.empty((0, 2))], [np.empty((0, 2 * radius + 1, 2 * radius + 1), np.float32)]
    for earlier, later in windows:
        earlier = earlier.near_step(step)
        height, width = earlier.grey.shape
        if min(height, width) < side:
            continue
        step = earlier.step
        box = earlier.box.grown(radius)
        frame = guess * earlier.to_grid * Affine.translation(-radius, -radius)
        later = later.seen_through(
            frame, box.shape, local.over(box, round(step), (1 / step, 1 / step)) if local else None
        )
        top, left = (corner.ravel() for corner in np.meshgrid(_starts(height, side), _starts(width, side)))
        chips = sliding_window_view(edge_directions(earlier), (side, side))[top, left]
        areas = sliding_window_view(edge_directions(later), (side + 2 * radius,) * 2)[top, left]
        usable = (_cover(chips) > _LEAST_COVER) & (_cover(areas[:, radius:-radius, radius:-radius]) > _LEAST_COVER)
        centres.append(apply(earlier.to_grid, np.column_stack([left, top])[usable] + side / 2))
        values.append(_correlations(chips[usable], areas[usable], signed))
    places = np.concatenate(centres)
    return Surfaces(places, np.concatenate(values), step, guess, local.at(places) if local else np.zeros_like(places))


def edge_directions(view: View) -> np.ndarray:
    """The gradient as complex numbers, of length near 1 on any clear edge and 0 on flat or unseen ground."""
    smooth = view.smoothed(_RADAR_SIGMA if view.radar else _OPTICAL_SIGMA)
    dx, dy = cv2.Sobel(smooth, cv2.CV_32F, 1, 0), cv2.Sobel(smooth, cv2.CV_32F, 0, 1)
    length = cv2.magnitude(dx, dy)
    # Rounding leaves ripples on flat ground, and the rim of a gap is no edge of the ground.
    usable = length > 1e-5 * np.abs(smooth)
    usable &= cv2.erode(view.valid.view(np.uint8), np.ones((5, 5), np.uint8), borderValue=0).view(bool)
    sample = length[::5, ::5][usable[::5, ::5]]
    typical = np.float32(_FAINT * np.median(sample) if sample.size else 1)
    gain = usable / cv2.magnitude(length, np.full_like(length, typical))
    return cv2.merge([dx * gain, dy * gain]).view(np.complex64)[..., 0]


def doubled(directions: np.ndarray) -> np.ndarray:
    """With twice the angle, so that an edge and its negative are the same."""
    return directions * directions


def _starts(length: int, side: int) -> np.ndarray:
    count = length // side
    return np.arange(count) * side + (length - count * side) // 2


def _cover(chips: np.ndarray) -> np.ndarray:
    return (chips[:, ::4, ::4] != 0).mean((1, 2))


def _correlations(chips: np.ndarray, areas: np.ndarray, signed: bool) -> np.ndarray:
    side, reach = chips.shape[1], areas.shape[1] - chips.shape[1] + 1
    shape = (fft.next_fast_len(areas.shape[1]),) * 2
    turned = doubled(chips)
    turned -= turned.mean((1, 2), keepdims=True) * (chips != 0)
    spectrum = fft.fft2(doubled(areas), shape) * fft.fft2(turned, shape).conj()
    if signed:
        spectrum += fft.fft2(areas, shape) * fft.fft2(chips * np.float32(_SIGNED_SHARE), shape).conj()
    return fft.ifft2(spectrum, overwrite_x=True).real[:, :reach, :reach] / np.float32(side * side)


def _summits(near: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A paraboloid through each 3 × 3 of values: its summit's offset, its curvature, and whether it has a summit."""
    slope = np.column_stack([near[:, 1, 2] - near[:, 1, 0], near[:, 2, 1] - near[:, 0, 1]]) / 2
    xx = 2 * near[:, 1, 1] - near[:, 1, 0] - near[:, 1, 2]
    yy = 2 * near[:, 1, 1] - near[:, 0, 1] - near[:, 2, 1]
    xy = (near[:, 0, 2] + near[:, 2, 0] - near[:, 0, 0] - near[:, 2, 2]) / 4
    xy = np.clip(xy, -0.98 * np.sqrt(xx * yy), 0.98 * np.sqrt(xx * yy))
    curvature = np.stack([xx, xy, xy, yy], 1).reshape(-1, 2, 2)
    sound = (xx * yy > 0) & (near[:, 1, 1] > 0)
    curvature[~sound] = np.eye(2)
    return np.linalg.solve(curvature, slope[..., None])[..., 0].clip(-1, 1), curvature, sound
