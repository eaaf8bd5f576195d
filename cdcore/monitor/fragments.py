"""The fragments that cover the area, and how each stood after each date."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import geopandas as gpd
import numpy as np
import shapely

from cdcore.grid import Box
from cdcore.monitor.layout import Layout, fragment_name
from cdcore.monitor.steps import Step

STATUSES = ("never seen", "not seen", "reference", "unchanged", "changed", "adopted", "refused")
_NEVER, _HIDDEN, _REFERENCE, _UNCHANGED, _CHANGED, _ADOPTED, _REFUSED = range(len(STATUSES))
_STATUS_OF = {"compared": _UNCHANGED, "first": _REFERENCE, "adopted": _ADOPTED, "refused": _REFUSED}


@dataclass(frozen=True)
class Fragments:
    names: list[str]
    squares: np.ndarray
    areas: np.ndarray
    """How many pixels of each lie in the area."""
    status: np.ndarray
    """(steps, fragments): indexes into STATUSES."""
    last_seen: np.ndarray
    """(steps, fragments): the number of the last step that saw most of it, or 0."""
    covered: np.ndarray
    """(steps, fragments): the share that has a reference."""

    @classmethod
    def of(cls, layout: Layout, footprints: Iterable[Box], steps: Sequence[Step], events: gpd.GeoDataFrame) -> Self:
        area = layout.area or shapely.union_all([shapely.box(*box.bounds) for box in footprints])
        reach = Box.around(*np.round(area.bounds, 2)).reduced(layout.side)
        rows, columns = np.mgrid[reach.top : reach.bottom, reach.left : reach.right].reshape(2, -1)
        squares = layout.squares(rows, columns)
        areas = _areas_within(area, squares)
        inside = np.flatnonzero(areas >= 0.5)
        names = [fragment_name(rows[index], columns[index]) for index in inside]
        shape = len(steps), len(names)
        fragments = cls(names, squares[inside], areas[inside], *(np.zeros(shape, kind) for kind in ("u1", "u2", "f4")))
        places = {name: index for index, name in enumerate(names)}
        touched = events.groupby("step")["fragments"].agg(" ".join)
        for step in steps:
            fragments._record(step, places, touched.get(step.number, "").split())
        return fragments

    def _record(self, step: Step, places: dict[str, int], changed: list[str]) -> None:
        now, tally = step.number - 1, step.tally
        if now:
            self.last_seen[now], self.covered[now] = self.last_seen[now - 1], self.covered[now - 1]
        at = np.array([places.get(fragment_name(*place), -1) for place in tally[["row", "column"]].tolist()], int)
        tally, at = tally[at >= 0], at[at >= 0]
        # A scene counts what is known only under itself, and knowledge never shrinks.
        self.covered[now, at] = np.maximum(self.covered[now, at], np.minimum(tally["known"] / self.areas[at], 1))
        self.status[now] = np.where(self.covered[now] > 0, _HIDDEN, _NEVER)
        counts = np.array([tally[outcome] for outcome in _STATUS_OF])
        seen = counts.sum(0) >= self.covered[now, at] * self.areas[at] / 2
        status = np.array(list(_STATUS_OF.values()))[counts.argmax(0)]
        self.status[now, at[seen]] = status[seen]
        self.last_seen[now, at[seen & (status != _REFUSED)]] = step.number
        self.status[now, [places[name] for name in changed if name in places]] = _CHANGED


def _areas_within(area: shapely.Geometry, squares: np.ndarray) -> np.ndarray:
    shapely.prepare(area)
    areas = shapely.area(squares) * shapely.covers(area, squares)
    edge = shapely.intersects(area, squares) & (areas == 0)
    areas[edge] = shapely.area(shapely.intersection(squares[edge], area))
    return areas
