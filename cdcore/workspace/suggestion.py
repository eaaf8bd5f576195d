"""Which two scenes a user most likely wants to compare, and which is the earlier."""

import datetime
import re
from collections.abc import Sequence

from cdcore.workspace.scenes import StoredScene

_EARLY, _LATE = {"before", "pre", "old", "earlier"}, {"after", "post", "new", "later"}
_ADDED_TOGETHER = datetime.timedelta(minutes=10)


def suggest_pair(scenes: Sequence[StoredScene]) -> tuple[StoredScene, ...]:
    """The newest arrival and its best partner, the earlier first. Fewer where there is no partner."""
    if not scenes:
        return ()
    newest = max(scenes, key=lambda scene: scene.added)
    partners = [scene for scene in scenes if scene.id != newest.id and _may_pair(scene, newest)]
    if not partners:
        return (newest,)

    def fitness(scene: StoredScene) -> tuple[bool, bool, bool, datetime.datetime]:
        other_day = scene.date is None or scene.date != newest.date
        return other_day, newest.added - scene.added < _ADDED_TOGETHER, scene.sensor == newest.sensor, scene.added

    return in_time_order(max(partners, key=fitness), newest)


def in_time_order(one: StoredScene, other: StoredScene) -> tuple[StoredScene, StoredScene]:
    """By date; without one, by what the names hint at."""
    if one.date and other.date and one.date != other.date:
        return (one, other) if one.date < other.date else (other, one)
    return (one, other) if _name_order(one.name) <= _name_order(other.name) else (other, one)


def _name_order(name: str) -> tuple[int, str]:
    words = set(re.findall("[a-z]+", name.lower()))
    numbers_aligned = re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.lower())
    return bool(words & _LATE) - bool(words & _EARLY), numbers_aligned


def _may_pair(one: StoredScene, other: StoredScene) -> bool:
    if one.bounds is None or other.bounds is None:
        return one.bounds == other.bounds or abs(one.added - other.added) < datetime.timedelta(seconds=20)
    (west, south, east, north), (west2, south2, east2, north2) = one.bounds, other.bounds
    # Measured eastwards around the globe, so that the antimeridian needs no case of its own.
    across = (west2 - west) % 360 <= _span(west, east) or (west - west2) % 360 <= _span(west2, east2)
    return across and south < north2 and south2 < north


def _span(west: float, east: float) -> float:
    return (east - west) % 360 or 360
