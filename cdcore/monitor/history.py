"""One place through all the dates."""

from dataclasses import dataclass
from typing import Literal

import shapely

from cdcore.grid import Box
from cdcore.monitor.steps import Step
from cdcore.monitor.store import Watch


@dataclass(frozen=True)
class Moment:
    sky: Literal["clear", "clouded", "not covered"]
    values: dict[str, float]
    """Each band's mean over the clear pixels around the place, as recorded."""
    events: tuple[str, ...]


def history_of(watch: Watch, x: float, y: float) -> list[Moment]:
    """One moment a step, at a place in the watch's pixels."""
    here = watch.events[shapely.intersects_xy(watch.events.geometry.to_numpy(), x, y)]
    around = Box(int(y // 1), int(x // 1), 1, 1).grown(1)
    return [_moment(step, around, tuple(here["id"][here["step"] == step.number])) for step in watch.steps]


def _moment(step: Step, around: Box, events: tuple[str, ...]) -> Moment:
    if not (around & step.record.box).size:
        return Moment("not covered", {}, events)
    bands = step.view.scene.band_names
    patch = step.view.read(around, 1, bands)
    if patch.valid[1, 1]:
        return Moment("clear", dict(zip(bands, patch.values[:, patch.valid].mean(1).tolist(), strict=True)), events)
    clouded = step.view.for_display().read(around, 1, bands).valid[1, 1]
    return Moment("clouded" if clouded else "not covered", {}, events)
