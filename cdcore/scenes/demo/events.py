"""What happens to the town, and on which dates it shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

import shapely

from cdcore.scenes.demo import materials as made_of
from cdcore.scenes.demo.airfield import Aircraft
from cdcore.scenes.demo.buildings import Building
from cdcore.scenes.demo.canvas import (
    Surface,
    box_around,
    painting,
    polygon,
)
from cdcore.scenes.demo.disasters import Blast, Flood
from cdcore.scenes.demo.quarters import DEPOT, ESTATE, house
from cdcore.scenes.demo.streets import on_plan
from cdcore.scenes.demo.town import SEED, Town

BLAST = "blast"


@dataclass(frozen=True)
class Event:
    name: str
    dates: range
    """The numbers of the dates that show it."""
    outline: shapely.Geometry
    paint: Callable[[Surface], None]


def plan_events(town: Town) -> tuple[Event, ...]:
    dice = Random(SEED)
    roofs = (made_of.NEW_TILES, made_of.NEW_TILES.toned(0.92))
    houses = [house(dice, lot.moved(0, 20), dice.choice(roofs)) for lot, _ in ESTATE.lots(29)]
    warehouse = Building(DEPOT.frame(-10, 0), 92, 56, 8, "shed", made_of.SHEETS[0].toned(1.06))
    blast, flood = Blast.at(on_plan(618, 138).origin, 70, town), Flood.at(372 + 715j, town)
    return (
        _objects("new houses", range(1, 5), houses),
        _objects("visiting aircraft", range(1, 4), [Aircraft.on_stand(4, 68, 5)]),
        _objects("departing aircraft", range(3), [Aircraft.on_stand(0, 62, 6)]),
        Event(BLAST, range(3, 5), blast.outline, blast.paint),
        Event("flood", range(3, 4), flood.outline, flood.paint),
        _objects("new warehouse", range(4, 5), [warehouse]),
    )


def footprint(thing: Building | Aircraft) -> shapely.Geometry:
    return shapely.union_all([polygon(outline) for outline in thing.outlines])


def _objects(name: str, dates: range, things: Sequence[Building | Aircraft]) -> Event:
    outline = shapely.union_all([footprint(thing) for thing in things])

    def paint(surface: Surface) -> None:
        with painting(surface, box_around(outline)) as brush:
            for thing in things:
                thing.paint(brush)

    return Event(name, dates, outline, paint)
