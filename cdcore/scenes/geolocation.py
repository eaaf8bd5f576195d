"""Files placed by control points or RPCs get a north-up grid, and a way from it to their own pixels."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer

from cdcore.grid import LONLAT, Grid, apply_affine, transformer, utm_crs_at
from cdcore.scenes.reading.mapping import Placement

_MOST_POINTS = 500
Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Spline:
    """A thin-plate spline through the points."""

    sources: Points
    targets: Points

    def __call__(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = _fitted(self)(np.column_stack([x.ravel(), y.ravel()]))
        return found[:, 0].reshape(x.shape), found[:, 1].reshape(x.shape)


@lru_cache(maxsize=16)
def _fitted(spline: Spline) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.interpolate import RBFInterpolator

    return RBFInterpolator(np.array(spline.sources), np.array(spline.targets), kernel="thin_plate_spline")


def place_by_points(points: list[GroundControlPoint], crs: CRS, width: int, height: int) -> Placement | None:
    """None where the points are too few, or in a line."""
    table = np.array([(point.col, point.row, point.x, point.y) for point in points])
    table = table[np.isfinite(table).all(1)]
    for columns in (slice(0, 2), slice(2, 4)):
        table = table[np.sort(np.unique(table[:, columns], axis=0, return_index=True)[1])]
    if len(table) > _MOST_POINTS:
        table = np.random.default_rng(0).permutation(table)[:_MOST_POINTS]
    if len(table) < 3 or min(np.linalg.matrix_rank(part - part[0]) for part in (table[:, :2], table[:, 2:])) < 2:
        return None
    pixels, ground = table[:, :2], table[:, 2:]
    if crs.is_geographic:
        if np.abs(ground[:, 1]).max() > 90:
            return None
        local = _local_crs(*ground[np.hypot(*(pixels - (width / 2, height / 2)).T).argmin()])
        crs, ground = local, np.column_stack(transformer(crs, local).transform(*ground.T))
    if not np.isfinite(ground).all():
        return None
    grid = _north_up(Spline(_points(pixels), _points(ground)), crs, width, height)
    return Placement(grid, Spline(_points(np.column_stack(apply_affine(~grid.transform, *ground.T))), _points(pixels)))


def place_by_rpcs(rpcs: RPC, to_model: Affine, width: int, height: int) -> Placement | None:
    """At the model's mean height. `to_model` leads from the file's pixels to those that the RPCs count."""
    columns, rows = (axis.ravel() for axis in np.meshgrid(np.linspace(0, width, 15), np.linspace(0, height, 15)))
    x, y = apply_affine(to_model, columns, rows)
    with RPCTransformer(rpcs, rpc_pixel_error_threshold=0.001) as model:
        lon, lat = model.xy(y, x, zs=np.full(len(x), rpcs.height_off), offset="ul")
    points = [GroundControlPoint(*point) for point in zip(rows, columns, lon, lat, strict=True)]
    return place_by_points(points, LONLAT, width, height)


def _north_up(to_ground: Spline, crs: CRS, width: int, height: int) -> Grid:
    east, north = to_ground(*np.meshgrid(np.linspace(0, width, 17), np.linspace(0, height, 17)))
    along = (east[8, -1] - east[8, 0], north[8, -1] - north[8, 0])
    down = (east[-1, 8] - east[0, 8], north[-1, 8] - north[0, 8])
    size = float(f"{math.sqrt(abs(along[0] * down[1] - along[1] * down[0]) / (width * height)):.3g}")
    columns, rows = (max(math.ceil(np.ptp(axis) / size - 0.01), 1) for axis in (east, north))
    return Grid(columns, rows, Affine(size, 0, float(east.min()), 0, -size, float(north.max())), crs)


def _local_crs(lon: float, lat: float) -> CRS:
    if abs(lat) > 82:
        return CRS.from_epsg(3413 if lat > 0 else 3031)
    return utm_crs_at(lon, lat)


def _points(table: np.ndarray) -> Points:
    return tuple((x, y) for x, y in table.tolist())
