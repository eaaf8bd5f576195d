"""Areas, footprints and examples from vector files."""

from pathlib import Path

import geopandas as gpd
from rasterio.crs import CRS

from cdcore.grid import LONLAT, Grid


def read_features(path: Path, grid: Grid) -> gpd.GeoDataFrame:
    """The file's features with their own properties, as valid flat geometries in the grid's pixels."""
    frame = gpd.read_file(path)
    crs = CRS.from_user_input(frame.crs) if frame.crs else LONLAT
    shapes = grid.shapes_to_pixels(frame.geometry.force_2d().make_valid().to_numpy(), crs)
    return gpd.GeoDataFrame(frame.drop(columns="geometry"), geometry=shapes)
