"""The five dates, and the exact truth about what changed between them."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import shapely

from cdcore.scenes.demo.canvas import Surface
from cdcore.scenes.demo.events import BLAST, Event, plan_events
from cdcore.scenes.demo.sensors import Day
from cdcore.scenes.demo.town import Town, build_town

DAYS = (
    Day(datetime.date(2024, 1, 12), 322, 45, 1.04, 2, 0.0),
    Day(datetime.date(2024, 1, 28), 324, 44, 0.98, 8, 0.15, 0.7 - 0.4j),
    Day(datetime.date(2024, 2, 13), 322, 43, 1.07, 4, 0.3, -0.5 + 0.9j, cloud=660 + 150j),
    Day(datetime.date(2024, 2, 29), 326, 42, 1.0, 6, 0.45, 1.3 + 0.6j),
    Day(datetime.date(2024, 3, 16), 328, 41, 0.95, 10, 0.65, -0.8 - 0.6j),
)
SHOWCASE = (0, 3)


@dataclass(frozen=True)
class Change:
    name: str
    step: int
    """It happened between the dates numbered `step - 1` and `step`."""
    kind: Literal["appeared", "disappeared", "changed"]
    outline: shapely.Geometry
    """In the pixels of the first date. The things themselves, without their shadows."""
    reverts: bool
    """Whether a later step undoes it."""


class Story:
    """Builds the town only if something asks for it."""

    @cached_property
    def town(self) -> Town:
        return build_town()

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return plan_events(self.town)

    def surface_on(self, number: int) -> Surface:
        surface = self.town.land.surface.copy()
        for event in self.events:
            if number in event.dates:
                event.paint(surface)
        return surface

    def changes(self) -> tuple[Change, ...]:
        found = []
        for event in self.events:
            comes, goes = event.dates.start, event.dates.stop
            if comes > 0:
                kind: Literal["appeared", "changed"] = "changed" if event.name == BLAST else "appeared"
                found.append(Change(event.name, comes, kind, event.outline, goes < len(DAYS)))
            if goes < len(DAYS):
                found.append(Change(event.name, goes, "disappeared", event.outline, False))
        return tuple(sorted(found, key=lambda change: change.step))
