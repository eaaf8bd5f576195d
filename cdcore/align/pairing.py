"""From two scenes to a Pair: their bands, their kind of sensor, their grid and the area of interest."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import shapely

from cdcore.align.common_grid import common_grids
from cdcore.align.pair import Pair, PairSensor
from cdcore.errors import NoOverlapError
from cdcore.grid import Box
from cdcore.scenes.scene import Scene
from cdcore.scenes.vectors import read_features


def pair_scenes(
    before: Scene,
    after: Scene,
    *,
    sensor: PairSensor | Literal["auto"] = "auto",
    pixel_size: float | None = None,
) -> Pair:
    grid, after_grid = common_grids(before, after, pixel_size)
    if sensor == "auto":
        kinds = {before.sensor or "optical", after.sensor or "optical"}
        sensor = "mixed" if len(kinds) > 1 else kinds.pop()
    same_bands = sensor != "mixed" and len(before.bands) == len(after.bands)
    return Pair(before, after, grid, after_grid, sensor, same_bands, warnings=before.warnings + after.warnings)


def limit_to_area(pair: Pair, aoi: Path) -> Pair:
    """The pair with only the area in the vector file left to analyse. A georeferenced grid is cut to it."""
    area = shapely.union_all(read_features(aoi, pair.grid).geometry.to_numpy())
    area = area.intersection(shapely.box(*pair.grid.box.bounds))
    if area.area < 1:
        raise NoOverlapError(
            f"The area in {aoi.name} lies outside the ground that both scenes cover. "
            "Check its coordinate system, or draw it over the scenes."
        )
    if pair.grid.crs is None:
        return replace(pair, area=area)
    box = Box.around(*area.bounds)
    grid = pair.grid.cut(box)
    return replace(pair, grid=grid, after_grid=grid, area=shapely.transform(area, lambda xy: xy - (box.left, box.top)))
