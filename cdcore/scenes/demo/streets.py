"""The street plan, with its markings, cars and bridge."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from cdcore.scenes.demo.canvas import Frame, frames_along
from cdcore.scenes.demo.materials import ASPHALT, PAVEMENT, WHITE_PAINT
from cdcore.scenes.demo.site import Site

PLAN = Frame(560 + 400j, cmath.rect(1, math.radians(-10)))
"""At the foot of the high street, heading up it."""
AVENUES = (0, 150, 310, 470, 630, 800, 960, 1110)
STREETS = (-450, -338, -226, -114, 0, 126, 252)
_BRIDGE = (-132, -58)


def on_plan(u: float, v: float) -> Frame:
    """The plan, bent a little so that no street is dead straight."""

    def bent(u: float) -> complex:
        freedom = min(abs(v - STREETS[-1]) / 300, 1.6)
        return PLAN.at(
            u + 7 * freedom * math.sin(v / 150 + u / 420),
            v + 9 * freedom * math.sin(max(u, 0) ** 2 / (abs(u) + 150) / 170),
        )

    step = bent(u + 1) - bent(u)
    return Frame(bent(u), step / abs(step))


def plan_path(start: tuple[float, float], end: tuple[float, float]) -> list[complex]:
    stops = np.linspace(start, end, max(int(math.dist(start, end) / 20), 2))
    return [on_plan(u, v).origin for u, v in stops.tolist()]


def lay_streets(site: Site) -> None:
    high_street = plan_path((-640, 0), (1110, 0))
    side_streets = [plan_path((0, v), (1110, v)) for v in STREETS if v]
    side_streets += [plan_path((u, STREETS[0]), (u, STREETS[-1])) for u in AVENUES]
    for path in side_streets:
        site.brush.stroke(path, 16, PAVEMENT)
    site.brush.stroke(plan_path((-150, 0), (1110, 0)), 22, PAVEMENT)
    site.brush.stroke(high_street, 17, PAVEMENT.toned(0.95))
    for path in side_streets:
        site.brush.stroke(path, 10.5, ASPHALT.toned(site.dice.uniform(1.04, 1.24)))
    site.brush.stroke(high_street, 14.5, ASPHALT)
    _bridge(site)
    _centre_line(site, high_street)
    for path in (side_streets[5], side_streets[8], side_streets[10]):
        _centre_line(site, path)
    for u in AVENUES[:5]:
        for side in (-14, 14):
            _crossing(site, on_plan(u + side, 0))
    _cars(site, high_street, 0.14)
    for path in side_streets:
        _cars(site, path, 0.11)
    for side in (-14, 14):
        site.plant_row(plan_path((-640, side), (-170, side)), 21, 0.8, 8)


def car_park(site: Site, frame: Frame, bays: int, rows: int) -> None:
    site.brush.fill(frame.rectangle(0, 0, bays * 4.4 + 8, rows * 14 + 2), ASPHALT.toned(1.1))
    for row in range(rows):
        v = (row - (rows - 1) / 2) * 14 + (2.5 if row % 2 == 0 else -2.5)
        for bay in range(bays):
            u = (bay - (bays - 1) / 2) * 4.4
            site.brush.stroke(frame.points((u - 2.2, v - 4), (u - 2.2, v + 4)), 0.4, WHITE_PAINT.toned(0.85))
            if site.dice.random() < 0.62:
                site.park(frame.moved(u, v, site.dice.choice((90, -90))))


def _bridge(site: Site) -> None:
    frame, span = on_plan(sum(_BRIDGE) / 2, 0), _BRIDGE[1] - _BRIDGE[0]
    for u in (-13, 13):
        site.brush.fill(frame.rectangle(u, 0, 4, 30), PAVEMENT, 2)
    site.brush.fill(frame.rectangle(0, 0, span, 23), PAVEMENT.toned(1.25), 4.4)
    site.brush.fill(frame.rectangle(0, 0, span, 20.5), PAVEMENT, 4)
    # The deck comes down to the road in steps too low to cast a shadow.
    for step in range(12, -1, -1):
        site.brush.fill(frame.rectangle(0, 0, span + 5 * step, 14.5), ASPHALT, 4 - step / 3)


def _deck_height(place: complex) -> float:
    beyond = abs(place - on_plan(sum(_BRIDGE) / 2, 0).origin) - (_BRIDGE[1] - _BRIDGE[0]) / 2
    return min(max(4 - beyond / 7.5, 0), 4)


def _centre_line(site: Site, path: Sequence[complex]) -> None:
    for frame in frames_along(path, 12):
        site.brush.stroke(frame.points((0, 0), (5, 0)), 0.5, WHITE_PAINT, _deck_height(frame.origin))


def _crossing(site: Site, frame: Frame) -> None:
    for v in np.arange(-6, 6.1, 2.4):
        site.brush.fill(frame.rectangle(0, v, 5, 0.7), WHITE_PAINT)


def _cars(site: Site, path: Sequence[complex], share: float) -> None:
    for frame in frames_along(path, 10):
        if site.dice.random() < share:
            side = site.dice.choice((-1, 1))
            site.park(frame.moved(0, side * 3.5, 90 + 90 * side), _deck_height(frame.origin))
