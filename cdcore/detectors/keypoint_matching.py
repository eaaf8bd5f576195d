"""Finding each date's keypoints in a block, and telling which of them the other date shows too."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from cdcore.align.octaves import Octave, sar_sift_octaves, sift_octaves
from cdcore.align.pair import Block
from cdcore.align.survey import Survey
from cdcore.align.views import is_radar

_SIFT_CONTRAST, _SAR_CONTRAST = 0.006, 0.12
_PEDESTAL = 0.05
_SEARCH = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))
_PARTNER_REACH = 3
_CLEAR_OF_GAPS = 8
_BATCH = 4096


@dataclass(frozen=True)
class Found:
    """One date's keypoints."""

    places: np.ndarray
    """(count, 2): x and y in the block."""
    octaves: np.ndarray
    strengths: np.ndarray
    matched: np.ndarray

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in cls.__annotations__))

    def under(self, image: np.ndarray) -> np.ndarray:
        """The value at each keypoint of an image that covers the block."""
        x, y = self.places.astype(int).T
        return image[np.minimum(y, image.shape[0] - 1), np.minimum(x, image.shape[1] - 1)]

    def where(self, chosen: np.ndarray) -> "Found":
        return Found(self.places[chosen], self.octaves[chosen], self.strengths[chosen], self.matched[chosen])


@dataclass(frozen=True)
class Finder:
    """SIFT or SAR-SIFT, set to one date's range of values."""

    radar: bool
    black: float
    span: float
    contrast: float
    signed: bool

    @classmethod
    def of(cls, sample: np.ndarray, *, radar: bool, contrast: float, signed: bool) -> Self:
        grey = sample.mean(0)
        low, high = np.percentile(grey, (1, 99)).tolist()
        if radar:
            black = min(low, 0.0)
            return cls(True, black, float(grey.mean()) - black or 1.0, contrast * _SAR_CONTRAST, signed)
        return cls(False, low, high - low or float(np.ptp(grey)) or 1.0, contrast * _SIFT_CONTRAST, signed)

    def octaves(self, bands: np.ndarray) -> list[Octave]:
        grey = (bands.mean(0) - np.float32(self.black)) / np.float32(self.span)
        if self.radar:
            return list(sar_sift_octaves(np.maximum(grey, 0) + np.float32(_PEDESTAL), self.contrast, self.signed))
        return list(sift_octaves(grey, self.contrast, self.signed))


@dataclass(frozen=True)
class Matcher:
    finders: tuple[Finder, Finder]
    likeness: float
    needs_partner: bool
    """Whether the other date must have a keypoint of its own there, or need only look the same."""

    @classmethod
    def of(cls, survey: Survey, *, contrast: float, likeness: float, needs_partner: bool) -> Self:
        pair = survey.pair
        earlier, later = (
            Finder.of(sample, radar=is_radar(pair, scene), contrast=contrast, signed=pair.sensor != "mixed")
            for sample, scene in ((survey.before, pair.before), (survey.after, pair.after))
        )
        return cls((earlier, later), likeness, needs_partner)

    def find(self, block: Block) -> tuple[Found, Found]:
        """Those of the earlier and of the later date, on ground that both show."""
        earlier, later = self.finders[0].octaves(block.before), self.finders[1].octaves(block.after)
        clear = cv2.erode(block.valid.view(np.uint8), np.ones((2 * _CLEAR_OF_GAPS + 1,) * 2, np.uint8)).view(bool)

        def against(own: list[Octave], other: list[Octave]) -> Found:
            found = Found.joined(
                [self._match(*octaves, index) for index, octaves in enumerate(zip(own, other, strict=True))]
            )
            return found.where(found.under(clear))

        return against(earlier, later), against(later, earlier)

    def _match(self, own: Octave, other: Octave, index: int) -> Found:
        rows, columns = own.descriptor_cells()
        matched = np.zeros(len(rows), bool)
        for start in range(0, len(rows), _BATCH):
            left = np.arange(start, min(start + _BATCH, len(rows)))
            descriptors = own.describe(rows[left], columns[left])
            for down, across in _SEARCH:
                seen = other.describe(rows[left] + down, columns[left] + across)
                alike = np.einsum("ij,ij->i", descriptors, seen) >= self.likeness
                matched[left[alike]] = True
                left, descriptors = left[~alike], descriptors[~alike]
        if self.needs_partner:
            matched &= _has_partner(own, other)
        return Found(own.places, np.full(len(rows), index), own.strengths, matched)


def _has_partner(own: Octave, other: Octave) -> np.ndarray:
    taken = np.zeros([2 * side for side in other.histograms.shape[:2]], np.uint8)
    taken[other.points[:, 1], other.points[:, 0]] = 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * _PARTNER_REACH + 1,) * 2)
    return cv2.dilate(taken, disc)[own.points[:, 1], own.points[:, 0]] > 0
