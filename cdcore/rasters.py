"""One-band rasters on a grid, written block by block as Cloud Optimized GeoTIFFs."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import CPLE_BaseError
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from cdcore.grid import Box, Grid

Colours = Mapping[int, tuple[int, int, int, int]]

# Images with no georeference are first-class here. Set once, since catch_warnings is not thread-safe.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)


@contextmanager
def cog_writer(
    path: Path, grid: Grid, dtype: str, nodata: float, colours: Colours | None = None
) -> Iterator[Callable[[Box, np.ndarray], None]]:
    """Yields `write(box, values)`, for one thread at a time. The COG appears when the block ends."""
    scratch = path.with_suffix(".scratch.tif")
    place = {"crs": grid.crs, "transform": grid.transform} if grid.crs else {}
    layout = {"tiled": True, "blockxsize": 512, "blockysize": 512, "bigtiff": "if_safer", "sparse_ok": True}
    try:
        with rasterio.open(
            scratch, "w", "GTiff", grid.width, grid.height, 1, dtype=dtype, nodata=nodata, **place, **layout
        ) as file:
            if colours:
                file.write_colormap(1, colours)
            yield lambda box, values: file.write(values, 1, window=box.window)
        # Overviews pass through a scratch file too, which GDAL would compress only to unpack it again.
        with rasterio.Env(COG_TMP_COMPRESSION="NONE"):
            rasterio.shutil.copy(
                scratch, path, driver="COG", compress="deflate", level=1, resampling="nearest",
                predictor="standard" if dtype == "float32" else "no", num_threads="all_cpus", bigtiff="if_safer",
            )  # fmt: skip
    except CPLE_BaseError as error:
        raise OSError(str(error)) from error
    finally:
        scratch.unlink(missing_ok=True)


def read_band(path: Path, box: Box, step: int = 1) -> np.ndarray:
    """The pixels of `box`, which lies on the raster's grid reduced by `step` and inside it."""
    with rasterio.open(path) as file:
        whole = Window(0, 0, file.width, file.height)
        window = Window(box.left * step, box.top * step, box.width * step, box.height * step).intersection(whole)
        return file.read(1, window=window, out_shape=box.shape)
