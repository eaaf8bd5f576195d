"""A raster at full resolution and at coarser levels, and averages of either."""

from dataclasses import dataclass
from typing import Protocol

import cv2
import numpy as np

from cdcore.grid import Box
from cdcore.scenes.files import cache
from cdcore.scenes.reading.decoding import Decoding, decode
from cdcore.scenes.reading.stored import Stored, chunk_file
from cdcore.scenes.scene import Patch

COARSE_FACTOR = 4
_READ_SIDE = 1024


class Level(Protocol):
    @property
    def box(self) -> Box: ...

    def read(self, box: Box, bands: tuple[int, ...]) -> Patch:
        """`box` lies inside the level."""


@dataclass(frozen=True)
class Decoded:
    stored: Stored
    decoding: Decoding

    @property
    def box(self) -> Box:
        return self.stored.box

    def read(self, box: Box, bands: tuple[int, ...]) -> Patch:
        return decode(self.stored, self.decoding, box, bands)


@dataclass(frozen=True)
class Averaged:
    """The mean of the valid pixels in each cell of `across` by `down`; valid where half of them are."""

    level: Level
    across: int
    down: int

    @property
    def box(self) -> Box:
        return Box(0, 0, -(-self.level.box.height // self.down), -(-self.level.box.width // self.across))

    def read(self, box: Box, bands: tuple[int, ...]) -> Patch:
        patch = blank(len(bands), box.shape)
        for tile in box.tiles(max(_READ_SIDE // max(self.across, self.down), 1)):
            paste(patch, self._average(tile, bands), tile.within(box))
        return patch

    def _average(self, tile: Box, bands: tuple[int, ...]) -> Patch:
        fine = Box(tile.top * self.down, tile.left * self.across, tile.height * self.down, tile.width * self.across)
        patch = read_padded(self.level, fine, bands)

        def shrink(layer: np.ndarray) -> np.ndarray:
            return cv2.resize(layer, (tile.width, tile.height), interpolation=cv2.INTER_AREA)

        if patch.valid.all():
            return Patch(np.stack([shrink(layer) for layer in patch.values]), np.ones(tile.shape, bool))
        weight, inside = patch.valid.astype(np.float32), np.zeros(fine.shape, np.float32)
        inside[(fine & self.level.box).within(fine)] = 1
        share = shrink(weight)
        values = renormalised(np.stack([shrink(layer * weight) for layer in patch.values]), share)
        return Patch(values, share >= 0.499 * shrink(inside))


@dataclass(frozen=True)
class CoarseCopy:
    """Stands in for the overviews that a file lacks. Made piece by piece as it is read, and kept in the cache."""

    full: Decoded

    @property
    def box(self) -> Box:
        return self.full.box.reduced(COARSE_FACTOR)

    def read(self, box: Box, bands: tuple[int, ...]) -> Patch:
        folder, values = cache.entry_for(self), np.empty((len(bands), *box.shape), np.float32)
        side = _READ_SIDE // COARSE_FACTOR
        for chunk in (Box.around(*(edge * side for edge in box.reduced(side).bounds)) & self.box).tiles(side):
            if (kept := cache.load_array(chunk_file(folder, chunk))) is None:
                kept = self._make(chunk)
                cache.store_array(chunk_file(folder, chunk), kept)
            shared = chunk & box
            values[:, *shared.within(box)] = kept[list(bands), *shared.within(chunk)]
        valid = ~np.isnan(values[0])
        return Patch(values if valid.all() else np.nan_to_num(values, copy=False), valid)

    def _make(self, chunk: Box) -> np.ndarray:
        patch = Averaged(self.full, COARSE_FACTOR, COARSE_FACTOR).read(chunk, tuple(range(self.full.decoding.count)))
        return np.where(patch.valid, patch.values, np.float32(np.nan))


def read_padded(level: Level, box: Box, bands: tuple[int, ...]) -> Patch:
    """`box` may reach outside the level."""
    inside = box & level.box
    if inside == box and box.size:
        return level.read(box, bands)
    patch = blank(len(bands), box.shape)
    if inside.size:
        paste(patch, level.read(inside, bands), inside.within(box))
    return patch


def renormalised(sums: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Leaves pixels of full weight alone, so that they equal those of a box with nothing invalid in it."""
    return np.divide(sums, weight, out=sums, where=(weight > 0) & (weight < 0.99999))


def blank(count: int, shape: tuple[int, int]) -> Patch:
    return Patch(np.zeros((count, *shape), np.float32), np.zeros(shape, bool))


def paste(target: Patch, piece: Patch, where: tuple[slice, slice]) -> None:
    target.values[:, *where] = piece.values
    target.valid[where] = piece.valid
