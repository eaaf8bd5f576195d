"""A pair before it is run: how it lines up, and what lies at a place."""

import math
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal

import numpy as np
import shapely

from cdcore.align.pair import Pair, PairSensor
from cdcore.align.pairing import limit_to_area
from cdcore.align.register import register
from cdcore.align.registration import Registration, TiePoint
from cdcore.align.survey import survey_pair
from cdcore.align.tie_points import snap_tie_point
from cdcore.errors import NoDataError
from cdcore.grid import Box, Grid
from cdcore.result import Request, open_pair
from cdcore.review.footprints import read_footprints
from cdcore.scenes.scene import SceneSpec

# One at a time, however many people are on the page.
_measuring = ThreadPoolExecutor(1, "cdcore-alignment")


@dataclass(frozen=True, eq=False)
class Preview:
    pair: Pair
    """Whole and unregistered. Every place here is in its pixels."""

    @cached_property
    def alignment(self) -> Future[Registration]:
        """Started by the first look at it."""
        return _measuring.submit(register, self.pair)

    def measured(self) -> Registration:
        """As if turned off, until it is known."""
        known = self.alignment.done() and not self.alignment.exception()
        return self.alignment.result() if known else Registration()

    def snapped(self, ties: Sequence[TiePoint], kept: Sequence[TiePoint]) -> tuple[tuple[TiePoint, ...], str]:
        """Snaps those that are not among `kept`. Also gives what to say about it."""
        pair = replace(self.pair, registration=self.measured())
        snaps = {tie: snap_tie_point(pair, tie, [t for t in ties if t in kept]) for tie in ties if tie not in kept}
        points = tuple(snaps[tie].point if tie in snaps else tie for tie in ties)
        return points, next((snap.message for snap in snaps.values()), "")

    def grey_at(self, place: tuple[float, float], *, later: bool) -> float:
        """Over 3 × 3 pixels, in the earlier scene's units on either date."""
        pair = replace(self.pair, registration=self.measured())
        box = Box(math.floor(place[1]), math.floor(place[0]), 1, 1).grown(1) & pair.grid.box
        if not box.size or not (block := pair.read(box)).valid.any():
            raise NoDataError("There is nothing to read at that place. Click on ground that both scenes show.")
        values = survey_pair(pair).normalisation.apply(block.before, block.after)[1] if later else block.before
        return float(f"{values[:, block.valid].mean():.4g}")


@lru_cache(maxsize=8)
def open_preview(
    before: SceneSpec, after: SceneSpec, sensor: Literal["auto", PairSensor], pixel_size: float | None
) -> Preview:
    return Preview(open_pair(Request(before=before, after=after, sensor=sensor, pixel_size=pixel_size), Path()))


@lru_cache(maxsize=8)
def area_on(preview: Preview, path: Path) -> tuple[shapely.Geometry, tuple[float, float]]:
    """The area, and the corner of the grid that a run with this area has."""
    limited = limit_to_area(preview.pair, path)
    x, y = map(round, ~preview.pair.grid.transform * (limited.grid.transform * (0, 0)))
    return shapely.transform(limited.area, lambda xy: np.add(xy, (x, y))), (x, y)


@lru_cache(maxsize=2)
def footprints_on(grid: Grid, path: Path) -> np.ndarray:
    return read_footprints(path, grid).geometry.to_numpy()
