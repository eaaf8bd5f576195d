"""Which two scenes a user most likely wants to compare, and which is the earlier."""

import datetime
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from cdcore.workspace.scenes import StoredScene

_EARLY, _LATE = {"before", "pre", "old", "earlier"}, {"after", "post", "new", "later"}
_TOGETHER = datetime.timedelta(seconds=20)


def suggest_pair(scenes: Sequence[StoredScene]) -> tuple[StoredScene, ...]:
    """Among the newest arrivals, the earlier first. Fewer than two where nothing suits."""
    by_arrival = sorted(scenes, key=lambda scene: scene.added, reverse=True)
    arrivals = [scene for scene in by_arrival if _came_together(scene, by_arrival[0])]
    for scene, others in [*((scene, arrivals) for scene in arrivals), *((scene, by_arrival) for scene in arrivals)]:
        if partners := [other for other in others if other.id != scene.id and _may_pair(other, scene)]:
            return in_time_order(max(partners, key=partial(_fitness, scene)), scene)
    # Two that came together were meant as a pair, and the user needs to hear why they are none.
    return in_time_order(*arrivals) if len(arrivals) == 2 else tuple(arrivals[:1])


def in_time_order(one: StoredScene, other: StoredScene) -> tuple[StoredScene, StoredScene]:
    """By date; without one, by what the names hint at."""
    if one.date and other.date and one.date != other.date:
        return (one, other) if one.date < other.date else (other, one)
    return (one, other) if name_order(one.name) <= name_order(other.name) else (other, one)


def _came_together(one: StoredScene, other: StoredScene) -> bool:
    same_folder = Path(one.spec.paths[0]).parent == Path(other.spec.paths[0]).parent
    return abs(one.added - other.added) < _TOGETHER * (15 if same_folder else 1)


def _fitness(scene: StoredScene, partner: StoredScene) -> tuple[bool, bool, datetime.datetime]:
    return partner.date is None or partner.date != scene.date, partner.sensor == scene.sensor, partner.added


def name_order(name: str) -> tuple[int, str]:
    words = set(re.findall("[a-z]+", name.lower()))
    numbers_aligned = re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.lower())
    return bool(words & _LATE) - bool(words & _EARLY), numbers_aligned


def _may_pair(one: StoredScene, other: StoredScene) -> bool:
    if one.bounds is None or other.bounds is None:
        return one.bounds == other.bounds
    (west, south, east, north), (west2, south2, east2, north2) = one.bounds, other.bounds
    # Measured eastwards around the globe, so that the antimeridian needs no case of its own.
    across = (west2 - west) % 360 <= _span(west, east) or (west - west2) % 360 <= _span(west2, east2)
    return across and south < north2 and south2 < north


def _span(west: float, east: float) -> float:
    return (east - west) % 360 or 360
