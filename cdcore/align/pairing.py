"""From two scenes to a Pair: their bands, their kind of sensor, their grid and the area of interest."""

import filecmp
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import shapely

from cdcore.align.band_matching import ground_bands, match_bands
from cdcore.align.common_grid import common_grids, grid_warnings
from cdcore.align.pair import Pair, PairSensor
from cdcore.align.units import as_reflectance, as_sensor, match_radar_units
from cdcore.errors import NoOverlapError
from cdcore.grid import LONLAT, Box, Grid
from cdcore.scenes.radar import Speckle, measure_speckle
from cdcore.scenes.scene import Patch, Scene, Sensor
from cdcore.scenes.vectors import read_area

_WINDOW = 128
_PLACES = ((0.5, 0.5), (0.25, 0.25), (0.25, 0.75), (0.75, 0.25), (0.75, 0.75))


def pair_scenes(
    before: Scene,
    after: Scene,
    *,
    sensor: PairSensor | Literal["auto"] = "auto",
    pixel_size: float | None = None,
) -> Pair:
    grid, after_grid = common_grids(before, after, pixel_size)
    probe = _Probe(grid, after_grid)
    warnings = [*before.warnings, *after.warnings, *grid_warnings(before, after), *_order_warnings(before, after)]
    kind = _sensor_of(before, after, probe) if sensor == "auto" else sensor
    if kind == "mixed":
        before, after = ground_bands(before), ground_bands(after)
    else:
        before, after = _as(kind, before, grid), _as(kind, after, after_grid)
        before, after, band_warnings = match_bands(before, after, probe.pixels)
        before, after, unit_warnings = _in_one_unit(before, after, probe)
        warnings += band_warnings + unit_warnings
    return Pair(before, after, grid, after_grid, kind, kind != "mixed", warnings=tuple(dict.fromkeys(warnings)))


def limit_to_area(pair: Pair, aoi: Path) -> Pair:
    """The pair with only the area in the vector file left to analyse. A georeferenced grid is cut to it."""

    area = read_area(aoi, pair.grid)
    if area.is_empty:
        raise NoOverlapError(
            f"The area in {aoi.name} lies outside the ground that both scenes cover. {_remedy(pair.grid)}"
        )
    if area.area < 1:
        raise NoOverlapError(f"The area in {aoi.name} covers less than one pixel of the scenes. Draw a larger one.")
    if pair.grid.crs is None:
        return replace(pair, area=area)
    box = Box.around(*(round(edge, 3) for edge in area.bounds))
    area = shapely.transform(area, lambda xy: xy - (box.left, box.top))
    return replace(pair, grid=pair.grid.cut(box), after_grid=pair.after_grid.cut(box), area=area)


def _remedy(grid: Grid) -> str:
    if grid.crs is None:
        return "The scenes have no georeference, so give it in the earlier image's pixels (x = column, y = row)."
    lon, lat = grid.to_map(grid.width / 2, grid.height / 2, LONLAT)
    return (
        f"They lie around longitude {lon:.3f}, latitude {lat:.3f}. Check the area's coordinate system and that "
        "longitude comes first, or draw it over the scenes."
    )


@dataclass(frozen=True)
class _Probe:
    """A few windows of the common grid."""

    grid: Grid
    after_grid: Grid

    def pixels(self, before: Scene, after: Scene) -> tuple[np.ndarray, np.ndarray]:
        """Averaged a little, since the dates are not aligned yet."""
        step = min(max(max(self.grid.shape) // _WINDOW, 1), 3)
        patches = list(zip(_windows(before, self.grid, step), _windows(after, self.after_grid, step), strict=True))
        first, second = (
            np.hstack([both[date].values[:, both[0].valid & both[1].valid] for both in patches]) for date in (0, 1)
        )
        thinning = first.shape[1] // 20_000 + 1
        return first[:, ::thinning].astype(float), second[:, ::thinning].astype(float)

    def speckles(self, before: Scene, after: Scene) -> tuple[Speckle | None, Speckle | None]:
        return _speckle(before, self.grid), _speckle(after, self.after_grid)


def _windows(scene: Scene, grid: Grid, step: int) -> list[Patch]:
    grid = grid.reduced(step)
    if max(grid.shape) <= 2 * _WINDOW:
        return [scene.read(grid)]
    corners = ((round(y * grid.height) - _WINDOW // 2, round(x * grid.width) - _WINDOW // 2) for y, x in _PLACES)
    return [scene.read(grid.cut(Box(top, left, _WINDOW, _WINDOW) & grid.box)) for top, left in corners]


def _speckle(scene: Scene, grid: Grid) -> Speckle | None:
    return measure_speckle(_windows(scene, grid, 1))


def _sensor_of(before: Scene, after: Scene, probe: _Probe) -> PairSensor:
    kinds = {before.sensor, after.sensor}
    if "sar" not in kinds:
        return "optical"
    if None in kinds:  # one date is plainly radar, so less evidence will do for the other
        speckle = probe.speckles(before, after)[before.sensor == "sar"]
        return "sar" if speckle and (speckle.is_possible or speckle.in_decibels) else "mixed"
    return "mixed" if "optical" in kinds else "sar"


def _as(sensor: Sensor, scene: Scene, grid: Grid) -> Scene:
    return as_sensor(scene, sensor, _speckle(scene, grid) if sensor == "sar" != scene.sensor else None)


def _in_one_unit(before: Scene, after: Scene, probe: _Probe) -> tuple[Scene, Scene, list[str]]:
    if before.sensor == "sar":
        one, other = probe.speckles(before, after) if before.radar_unit or after.radar_unit else (None, None)
        return *(match_radar_units((before, after), (one, other)) if one and other else (before, after)), []
    if before.data_type == after.data_type == "uint8" and not (before.instrument or after.instrument):
        return before, after, []
    first, second = probe.pixels(before, after)
    before, warnings = as_reflectance(before, first, second)
    after, more = as_reflectance(after, second, first)
    return before, after, warnings + more


def _order_warnings(before: Scene, after: Scene) -> list[str]:
    if _same_files(before, after):
        return [f"{before.name} and {after.name} are the same file, so there is no change to find. Choose two dates."]
    if before.date and after.date and before.date > after.date:
        return [
            f"The dates are reversed: the scene given as before is from {before.date}, later than the one given as "
            f"after ({after.date}). What appeared is reported as disappeared; swap them if that is not meant."
        ]
    return []


def _same_files(before: Scene, after: Scene) -> bool:
    first, second = before.spec.paths, after.spec.paths
    if not first or len(first) != len(second) or (first == second and before.date != after.date):
        return False  # one NetCDF file may hold both dates
    try:
        return before.grid == after.grid and (
            first == second or all(map(filecmp.cmp, first, second, [False] * len(first)))
        )
    except OSError:
        return False
