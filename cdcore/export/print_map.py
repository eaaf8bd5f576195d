"""The report's map on paper, where nothing can be swiped: both dates, with outlines, numbers, scale and north."""

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from cdcore.export.pictures import gaps_picture
from cdcore.export.selection import Selection
from cdcore.export.swipe_map import MOST_SHAPES, data_url
from cdcore.grid import Grid
from cdcore.render.overlays import blend
from cdcore.render.pictures import encode, picture

SIDE = 1000
"""The longer side of the drawing, in its own units."""


@dataclass(frozen=True)
class PrintMap:
    width: float
    height: float
    before: str
    after: str
    paths: dict[str, str]
    """SVG path data by kind of hot spot, and for "footprint"."""
    numbers: list[tuple[int, float, float]]
    scale_length: float
    scale_label: str
    north: float | None
    """Degrees clockwise from up."""


def print_map(selection: Selection, numbered: gpd.GeoDataFrame) -> PrintMap:
    grid = selection.result.grid
    scale = SIDE / max(grid.shape)

    def photo(date: int, side: int) -> str:
        pixels = picture(selection.imagery[date], grid, side)
        pixels = blend(blend(np.full_like(pixels, 255), pixels), gaps_picture(selection, side))
        return data_url(*encode(pixels, photo=True, quality=82))

    kinds = selection.standing.head(MOST_SHAPES).groupby("kind")
    paths = {kind: _path(spots.geometry.to_numpy(), scale) for kind, spots in kinds}
    if selection.footprints is not None:
        paths["footprint"] = _path(selection.changed_footprints.head(MOST_SHAPES).geometry.to_numpy(), scale)
    numbers = [
        (rank, *_beside(shape, scale, grid)) for rank, shape in zip(numbered["rank"], numbered.geometry, strict=True)
    ]
    length, label = _scale_bar(grid)
    size = grid.width * scale, grid.height * scale
    return PrintMap(*size, photo(0, 700), photo(1, 1500), paths, numbers, length * scale, label, _north(grid))


def _path(shapes: np.ndarray, scale: float) -> str:
    parts = shapely.get_parts(shapely.simplify(shapes, 0.3 / scale))
    lines = [line for part in parts for line in (shapely.get_rings(part) if part.area else [part])]
    points = ((shapely.get_coordinates(line) * scale).tolist() for line in lines)
    return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in line) for line in points if len(line) > 1)


def _beside(shape: shapely.Geometry, scale: float, grid: Grid) -> tuple[float, float]:
    """A number goes inside a large hot spot, and above a small one, which it would hide."""
    inside = shape.representative_point()
    y = inside.y * scale if shape.area * scale**2 > 4000 else shape.bounds[1] * scale - 13
    return float(np.clip(inside.x * scale, 14, grid.width * scale - 14)), max(y, 14)


def _scale_bar(grid: Grid) -> tuple[float, str]:
    """A round length near a fifth of the width: in pixels, and in words."""
    unit = grid.pixel_size or 1
    wanted = grid.width * unit / 5
    length = max(
        step * 10.0 ** math.floor(math.log10(wanted)) for step in (1, 2, 5) if step <= float(f"{wanted:e}"[:4])
    )
    if not grid.pixel_size:
        return length, f"{length:g} px"
    return length / unit, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"


def _north(grid: Grid) -> float | None:
    if grid.crs is None:
        return None
    x, y = grid.width / 2, grid.height / 2
    longitude, latitude = grid.to_map(x, y)
    ahead_x, ahead_y = grid.to_pixels(longitude, np.minimum(latitude + 1e-4, 90))
    return math.degrees(math.atan2(float(ahead_x) - x, y - float(ahead_y)))
