"""What an event adds to its hot spot: its dates, bands and fragments."""

import datetime
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely

from cdcore.grid import Box
from cdcore.monitor.following import Reading
from cdcore.monitor.layout import Layout, fragment_name
from cdcore.monitor.steps import Step

_ALSO_CHANGED = 0.5
"""A band is named if it changed by this share of the band that changed most."""
_LEAST_NEW = 0.2


def as_events(
    hotspots: gpd.GeoDataFrame,
    points: np.ndarray,
    reading: Reading,
    date: datetime.date,
    steps: Sequence[Step],
    layout: Layout,
    bands: tuple[str, ...],
) -> gpd.GeoDataFrame:
    fragments = [_fragments(outline, layout) for outline in hotspots.geometry]
    changed = [_bands(change, bands) for change in reading.change]
    references = (steps[_commonest(numbers) - 1] for numbers in reading.reference)
    return hotspots.assign(
        id=[f"{date}-x{x}y{y}" for x, y in points[:, 0].tolist()],
        date_before=[str(step.date) for step in references],
        date_after=str(date),
        band=[names[0][0] for names in changed],
        bands=[", ".join(f"{name} {way}" for name, way in names) for names in changed],
        fragment=[names[0] for names in fragments],
        fragments=[" ".join(names) for names in fragments],
        reference_step=[_commonest(numbers) for numbers in reading.reference],
    )


def already_known(points: np.ndarray, reading: Reading, steps: Sequence[Step]) -> np.ndarray:
    """With a fixed baseline: the changes that were nearly all there when the ground was last seen."""
    known = np.zeros(reading.seen.shape, bool)
    for number in np.unique(reading.seen[reading.seen > reading.reference]).tolist():
        rows, columns = np.nonzero((reading.seen == number) & (reading.seen > reading.reference))
        earlier = shapely.STRtree(steps[number - 1].changes.outlines)
        hits = earlier.query(shapely.points(points[rows, columns] + 0.5), "dwithin", distance=1.5)[0]
        known[rows[hits], columns[hits]] = True
    return known.mean(1) > 1 - _LEAST_NEW


def _commonest(numbers: np.ndarray) -> int:
    return int(np.bincount(numbers[numbers > 0], minlength=2)[1:].argmax()) + 1


def _bands(change: np.ndarray, bands: tuple[str, ...]) -> list[tuple[str, str]]:
    """The band that changed most comes first."""
    size, mean = np.abs(change).mean(0), change.mean(0)
    ways = np.select([mean > size / 3, mean < -size / 3], ["brighter", "darker"], "mixed")
    order = np.argsort(-size, kind="stable")
    return [(bands[band], str(ways[band])) for band in order if size[band] >= _ALSO_CHANGED * size.max()]


def _fragments(outline: shapely.Geometry, layout: Layout) -> list[str]:
    """The fragment that holds most of the outline comes first."""
    reach = Box.around(*outline.bounds).reduced(layout.side)
    if reach.size == 1:
        return [fragment_name(reach.top, reach.left)]
    rows, columns = np.mgrid[reach.top : reach.bottom, reach.left : reach.right].reshape(2, -1)
    held = np.array([shapely.clip_by_rect(outline, *square.bounds).area for square in layout.squares(rows, columns)])
    order = np.argsort(-held, kind="stable")[: max(np.count_nonzero(held >= 0.5), 1)]
    return [fragment_name(rows[index], columns[index]) for index in order]
