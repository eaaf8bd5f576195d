"""What happens to the town, and on which dates it shows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from random import Random

import cv2
import numpy as np
import rasterio.features
import shapely
from affine import Affine

from cdcore.grid import Box
from cdcore.scenes.demo import materials as made_of
from cdcore.scenes.demo.airfield import Aircraft
from cdcore.scenes.demo.buildings import Building
from cdcore.scenes.demo.canvas import (
    HEIGHT,
    HEIGHT_STEPS,
    LEVEL,
    Frame,
    Material,
    Surface,
    box_around,
    painting,
    pixel_centres,
    polygon,
)
from cdcore.scenes.demo.land import DEEP_WATER, VALLEY, WATER_RELIEF
from cdcore.scenes.demo.quarters import DEPOT, ESTATE, house
from cdcore.scenes.demo.streets import on_plan
from cdcore.scenes.demo.textures import blend, mottle, ramp, shaded
from cdcore.scenes.demo.town import SEED, Town

BLAST = "blast"
_BLAST_RADIUS = 66


@dataclass(frozen=True)
class Event:
    name: str
    dates: range
    """The numbers of the dates that show it."""
    outline: shapely.Geometry
    paint: Callable[[Surface], None]
    buildings: tuple[Building, ...] = ()


def plan_events(town: Town) -> tuple[Event, ...]:
    dice = Random(SEED)
    roofs = (made_of.TILES[0].toned(1.14), made_of.TILES[1].toned(1.16))
    houses = [house(dice, lot.moved(0, 20), dice.choice(roofs)) for lot, _ in ESTATE.lots(29)]
    warehouse = Building(DEPOT.frame(-22, 0, 90), 84, 56, 8, "shed", made_of.SHEETS[0].toned(1.06))
    return (
        _objects("new houses", range(1, 5), houses),
        _objects("visiting aircraft", range(1, 4), [Aircraft.on_stand(4, 68, 5)]),
        _objects("departing aircraft", range(3), [Aircraft.on_stand(0, 62, 6)]),
        _blast(range(3, 5)),
        _flood(range(3, 4), town),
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

    return Event(name, dates, outline, paint, tuple(thing for thing in things if isinstance(thing, Building)))


def _blast(dates: range) -> Event:
    rng = np.random.default_rng([SEED, 1])
    centre = on_plan(690, 40).origin
    box = box_around(shapely.Point(centre.real, centre.imag), 110)
    offset = pixel_centres(box) - centre
    rays = np.interp(np.angle(offset), np.linspace(-np.pi, np.pi, 60), rng.normal(0, 0.06, 60), period=2 * np.pi)
    reach = (np.abs(offset) / _BLAST_RADIUS * (1 + rays) + 0.06 * mottle(rng, box.shape, 30, 3)).astype(np.float32)
    outline = max(shapely.get_parts(_traced(reach < 1, box)), key=lambda part: part.area)
    return Event(BLAST, dates, shapely.Polygon(outline.exterior), partial(_wreck, box=box, centre=centre, reach=reach))


def _wreck(surface: Surface, box: Box, centre: complex, reach: np.ndarray) -> None:
    """Scorched ground round a crater, strewn with pieces of the roofs that stood there."""
    rng, dice, part = np.random.default_rng([SEED, 2]), Random(SEED), surface.cut(box)
    roofs = (part.relief[..., HEIGHT] > 3 * HEIGHT_STEPS) & (part.colour[..., 3] < 1.3 * part.colour[..., 0])
    standing, before = np.argwhere(roofs & (reach < 0.92)), part.colour.copy()
    rough, distance = mottle(rng, box.shape, 7, 1.5), np.abs(pixel_centres(box) - centre)
    ash = blend(
        0.3 + 0.17 * mottle(rng, box.shape, 24, 3) + 0.4 * ramp(distance, 32, 16), (30, 28, 28, 26), (118, 104, 90, 96)
    )
    ash = cv2.addWeighted(
        shaded(ash, (1 + 0.13 * rough) * (0.55 + 0.45 * ramp(distance, 5, 16))), 0.86, before, 0.14, 0
    )
    ground = 2.4 * np.exp(-(((distance + rough - 17) / 6) ** 2)) + 0.22 * (rough + 3)
    tilt = [cv2.convertScaleAbs(cv2.Sobel(ground, -1, *axis), alpha=-24, beta=LEVEL) for axis in ((1, 0), (0, 1))]
    echo = cv2.convertScaleAbs(rough, alpha=22, beta=165)
    part.cover(ramp(reach, 1.07, 0.93), ash, cv2.merge([cv2.convertScaleAbs(ground, alpha=HEIGHT_STEPS), *tilt, echo]))
    with painting(surface, box) as brush:
        for row, column in dice.choices(standing.tolist(), k=420):
            place = complex(box.left + column, box.top + row)
            place += (place - centre) * dice.uniform(-0.1, 0.12)
            if abs(place - centre) > 21:
                piece = Material(tuple(before[row, column].tolist()), 230).toned(dice.uniform(0.35, 0.95))
                shard = (
                    Frame(place)
                    .moved(0, 0, dice.uniform(0, 180))
                    .rectangle(0, 0, dice.uniform(0.6, 4.5), dice.uniform(0.3, 1.8))
                )
                brush.fill(shard, piece, dice.uniform(0.8, 1.8))


def _flood(dates: range, town: Town) -> Event:
    rng = np.random.default_rng([SEED, 3])
    box = Box(520, 110, 420, 560)
    bank, offset = town.land.bank[box.within(VALLEY)], pixel_centres(box) - (372 + 715j)
    basin = ramp(np.hypot(offset.real / 250, offset.imag / 185), 1, 0.35)
    depth = 125 * basin - bank - 6 + 13 * basin * mottle(rng, box.shape, 80, 4)
    low = town.land.surface.cut(box).relief[..., HEIGHT] < 2 * HEIGHT_STEPS
    cover = ramp(depth, -1, 1) * ramp(bank, -7, -1) * low
    silt = ramp(depth, 60, -10) * 0.75 + 0.07 * mottle(rng, box.shape, 50, 3) + 0.2
    water = blend(silt * ramp(bank, -12, 26), DEEP_WATER, (104, 122, 116, 40))

    def paint(surface: Surface) -> None:
        part = surface.cut(box)
        part.cover(cover, cv2.addWeighted(water, 0.93, part.colour, 0.07, 0), np.full_like(water, WATER_RELIEF))

    return Event("flood", dates, _traced((cover > 0.5) & (bank > 0), box), paint)


def _traced(mask: np.ndarray, box: Box) -> shapely.Geometry:
    found = rasterio.features.shapes(mask.astype(np.uint8), mask, transform=Affine.translation(box.left, box.top))
    return shapely.MultiPolygon([shapely.geometry.shape(shape) for shape, _ in found])
