"""Reading one raster file onto any grid."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine
from rasterio.enums import MaskFlags, Resampling
from rasterio.errors import RasterioIOError
from rasterio.io import DatasetReader
from rasterio.warp import reproject

from cdcore.errors import UnreadableSceneError
from cdcore.grid import Box, Grid
from cdcore.scenes.scene import Patch

_FLAT = "EPSG:3857"  # GDAL's warper needs some CRS, the same on both sides


@dataclass(frozen=True)
class RasterReader:
    path: str
    grid: Grid

    def read(self, grid: Grid, bands: tuple[int, ...]) -> Patch:
        own = self.grid if grid.crs else Grid(self.grid.width, self.grid.height)
        try:
            with rasterio.open(self.path) as file:
                if box := _as_box(grid, own):
                    return _read_box(file, box, bands)
                x, y = grid.outline_on(own)
                box = Box.around(x.min(), y.min(), x.max(), y.max()).grown(4) & own.box
                if not box.size:
                    return Patch(np.zeros((len(bands), *grid.shape), np.float32), np.zeros(grid.shape, bool))
                return _warp(_read_box(file, box, bands), own.cut(box), grid)
        except RasterioIOError as error:
            raise UnreadableSceneError(
                f"{Path(self.path).name} is cut short or damaged. Copy or download it again."
            ) from error


def _as_box(grid: Grid, own: Grid) -> Box | None:
    relative = ~own.transform * grid.transform
    left, top = round(relative.c), round(relative.f)
    if grid.crs == own.crs and relative.almost_equals(Affine.translation(left, top), 1e-6):
        return Box(top, left, grid.height, grid.width)
    return None


def _read_box(file: DatasetReader, box: Box, bands: tuple[int, ...]) -> Patch:
    values, valid = np.zeros((len(bands), *box.shape), np.float32), np.zeros(box.shape, bool)
    inside = box & Box(0, 0, file.height, file.width)
    if inside.size:
        rows, columns = inside.within(box)
        indexes = [band + 1 for band in bands]
        values[:, rows, columns] = file.read(indexes, window=inside.window)
        plain = MaskFlags.all_valid in file.mask_flag_enums[0]
        valid[rows, columns] = plain or file.read_masks(indexes, window=inside.window).any(0)
    if file.dtypes[0].startswith("float"):
        valid &= np.isfinite(values).all(0)
        values[:, ~valid] = 0
    for layer, band in zip(values, bands, strict=True):
        if (file.scales[band], file.offsets[band]) != (1, 0):
            layer *= file.scales[band]
            layer += file.offsets[band]
    return Patch(values, valid)


def _warp(patch: Patch, source: Grid, target: Grid) -> Patch:
    values = np.full((len(patch.values), *target.shape), np.nan, np.float32)
    reproject(
        np.where(patch.valid, patch.values, np.nan), values, src_transform=source.transform,
        src_crs=source.crs or _FLAT, dst_transform=target.transform, dst_crs=target.crs or _FLAT,
        src_nodata=np.nan, dst_nodata=np.nan, resampling=Resampling.bilinear,
    )  # fmt: skip
    return Patch(np.nan_to_num(values), np.isfinite(values).all(0))
