"""The grid on which two scenes are compared."""

import math
from dataclasses import replace

import numpy as np
import shapely
from affine import Affine

from cdcore.errors import NoOverlapError
from cdcore.grid import LONLAT, PIXELS, Box, Grid
from cdcore.scenes.scene import Scene

_SAME_RESOLUTION = 1.1
_SLIVER = 0.1


def common_grids(before: Scene, after: Scene, pixel_size: float | None) -> tuple[Grid, Grid]:
    """The common grid, and the same grid as the later scene addresses it."""
    if before.grid.crs and after.grid.crs:
        grid = _coarsened(before.grid, after.grid)
        shared = _shared_ground(grid, after.grid)
        box = Box.around(*(round(edge) for edge in shared.bounds)) & grid.box if shared.area else None
        if box is None or not box.size:
            raise _no_overlap(before, after)
        return grid.cut(box), grid.cut(box)
    to_after = _pixel_to_pixel(before, after)
    if not pixel_size and after.grid.pixel_size:
        pixel_size = after.grid.pixel_size * math.sqrt(abs(to_after.determinant))
    bare = Grid(before.grid.width, before.grid.height, stated_pixel_size=before.grid.pixel_size or pixel_size)
    return before.grid if before.grid.crs else bare, replace(bare, transform=to_after)


def grid_warnings(before: Scene, after: Scene) -> list[str]:
    first, second = before.grid, after.grid
    if first.crs and second.crs:
        small, large = sorted((first, second), key=_extent)
        share = _shared_ground(small, large).area / small.box.size
        sliver = (
            f"{before.name} and {after.name} overlap by only a sliver ({share:.1%} of the smaller), and only that was "
            "compared. Check that they are the scenes you meant, or add the neighbouring tiles."
        )
        return [sliver] if share < _SLIVER else []
    warnings = []
    if first.crs or second.crs:
        placed, plain = (before, after) if first.crs else (after, before)
        warnings.append(
            f"Only {placed.name} is georeferenced, so {plain.name} was taken to show the same ground"
            f"{'' if first.crs else ', and results are in pixels'}. If it does not, add its world file and .prj."
        )
    if first.shape != second.shape and not (before.world and after.world):
        how = "laid corner to corner" if _pixel_to_pixel(before, after) == PIXELS else "scaled to the same size"
        warnings.append(
            f"{before.name} is {first.width} × {first.height} pixels and {after.name} is {second.width} × "
            f"{second.height}; they were {how} before alignment. If they do not line up, place tie points."
        )
    return warnings


def _pixel_to_pixel(before: Scene, after: Scene) -> Affine:
    """Pictures of the same proportions are taken as scaled copies, others as crops."""
    first, second = before.grid, after.grid
    worlds = [scene.world or (scene.grid.transform if scene.grid.crs else None) for scene in (before, after)]
    if worlds[0] and worlds[1]:
        to_after = ~worlds[1] * worlds[0]
        outline = shapely.MultiPoint([to_after * corner for corner in shapely.box(*first.box.bounds).exterior.coords])
        if outline.convex_hull.intersection(shapely.box(*second.box.bounds)).area >= 1:
            return to_after
        if before.world and after.world:
            raise _no_overlap(before, after)
    across, down = second.width / first.width, second.height / first.height
    resized = abs(across / down - 1) < 0.01 and abs(second.width - first.width) > 2
    return Affine.scale(across, down) if resized else PIXELS


def _coarsened(grid: Grid, other: Grid) -> Grid:
    factor = _pixel_ratio(grid, other)
    if factor <= _SAME_RESOLUTION:
        return grid
    width, height = (max(math.floor(side / factor + 1e-6), 1) for side in (grid.width, grid.height))
    return Grid(width, height, grid.transform * Affine.scale(factor), grid.crs)


def _pixel_ratio(grid: Grid, other: Grid) -> float:
    """How much larger the other's pixels are, where the two meet."""
    if grid.crs == other.crs:
        return round(math.sqrt(abs(other.transform.determinant / grid.transform.determinant)), 9)
    small = min(grid, other, key=_extent)
    centre = small.to_map([small.width / 2], [small.height / 2])
    with np.errstate(invalid="ignore"):
        own, others = (float(one.pixel_area(*one.to_pixels(*centre))[0]) for one in (grid, other))
    ratio = math.sqrt(others / own) if own > 0 and others > 0 else 1.0
    # True ground sizes differ slightly from nominal ones.
    return round(ratio) if abs(ratio - round(ratio)) < 0.01 * ratio else round(ratio, 2)


def _shared_ground(grid: Grid, other: Grid) -> shapely.Geometry:
    """In `grid`'s pixels. The smaller outline is the one projected, since the larger may span the globe."""
    small, large = sorted((grid, other), key=_extent)
    x, y = small.outline_on(large)
    if len(x) < 4:
        return shapely.Polygon()
    shared = shapely.Polygon(np.column_stack([x, y])).buffer(0).intersection(shapely.box(*large.box.bounds))
    if large is grid or not shared.area:
        return shared
    crs = grid.crs or LONLAT
    points = shapely.get_coordinates(shared)
    points = np.column_stack(grid.to_pixels(*large.to_map(points[:, 0], points[:, 1], crs), crs))
    return shapely.MultiPoint(points[np.isfinite(points).all(1)]).convex_hull


def _extent(grid: Grid) -> float:
    return (grid.pixel_size or math.inf) * math.sqrt(grid.box.size)


def _no_overlap(before: Scene, after: Scene) -> NoOverlapError:
    return NoOverlapError(
        f"{before.name} and {after.name} show different ground: their extents do not overlap. "
        "Choose two scenes of the same place, or check their coordinate systems with `cdcore info`."
    )
