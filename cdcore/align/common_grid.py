"""The grid on which two scenes are compared."""

import math
from dataclasses import replace

from affine import Affine

from cdcore.errors import NoOverlapError
from cdcore.grid import PIXELS, Box, Grid
from cdcore.scenes.scene import Scene

_SAME_RESOLUTION = 1.1


def common_grids(before: Scene, after: Scene, pixel_size: float | None) -> tuple[Grid, Grid]:
    """The common grid, and the same grid as the later scene addresses it."""
    if before.grid.crs and after.grid.crs:
        grid = _overlap(before, after)
        return grid, grid
    grid = Grid(before.grid.width, before.grid.height, stated_pixel_size=pixel_size or before.grid.pixel_size)
    both_have_world_files = before.grid.crs == after.grid.crs and PIXELS not in (
        before.grid.transform,
        after.grid.transform,
    )
    if both_have_world_files:
        return grid, replace(grid, transform=~after.grid.transform * before.grid.transform)
    return grid, replace(grid, transform=Affine.scale(after.grid.width / grid.width, after.grid.height / grid.height))


def _overlap(before: Scene, after: Scene) -> Grid:
    grid = before.grid
    coarser = (after.grid.pixel_size or 1) / (grid.pixel_size or 1)
    if coarser > _SAME_RESOLUTION:
        coarser = round(coarser, 2)  # true ground sizes differ slightly from nominal ones
        width, height = (max(math.floor(side / coarser), 1) for side in (grid.width, grid.height))
        grid = Grid(width, height, grid.transform * Affine.scale(coarser), grid.crs)
    x, y = after.grid.outline_on(grid)
    shared = Box.around(*(round(edge) for edge in (x.min(), y.min(), x.max(), y.max()))) & grid.box if x.size else None
    if shared is None or not shared.size:
        raise NoOverlapError(
            f"{before.name} and {after.name} show different ground: their extents do not overlap. "
            "Choose two scenes of the same place, or check their coordinate systems with `cdcore info`."
        )
    return grid.cut(shared)
