"""Buildings, as their roofs show from above."""

from dataclasses import dataclass
from random import Random
from typing import Literal

import numpy as np

from cdcore.scenes.demo.canvas import Brush, Frame, Material
from cdcore.scenes.demo.materials import GLASS, METAL, PAVEMENT

Roof = Literal["gable", "hip", "flat", "shed", "tank"]
_SOLAR_PANEL = Material((44, 56, 88, 46), 80)


@dataclass(frozen=True)
class Building:
    frame: Frame
    """At the centre, heading along the ridge."""
    length: float
    width: float
    height: float
    roof: Roof
    material: Material
    wing: "Building | None" = None

    @property
    def outlines(self) -> list[list[complex]]:
        if self.roof == "tank":
            return [self.frame.circle(0, 0, self.width / 2)]
        return [self.frame.rectangle(0, 0, self.length, self.width), *(self.wing.outlines if self.wing else [])]

    def paint(self, brush: Brush) -> None:
        if self.wing:
            self.wing.paint(brush)
        painter = {"gable": _pitched, "hip": _pitched, "flat": _flat, "shed": _shed, "tank": _tank}[self.roof]
        painter(self, brush, Random(round(self.frame.origin.real * 1000)))


def _pitched(building: Building, brush: Brush, dice: Random) -> None:
    frame, material, height = building.frame, building.material, building.height
    a, b = building.length / 2, building.width / 2
    ridge = max(a - b, 0) if building.roof == "hip" else a
    for side in (-1, 1):
        face = frame.points((-a, side * b), (a, side * b), (ridge, 0), (-ridge, 0))
        brush.fill(face, material, height, frame.heading * side * 0.52j)
        if building.roof == "hip":
            end = frame.points((side * a, -b), (side * a, b), (side * ridge, 0))
            brush.fill(end, material, height, frame.heading * side * 0.52)
    brush.stroke(frame.points((-ridge, 0), (ridge, 0)), 0.5, material.toned(1.12), height + 0.3)
    if building.length < 15:
        return
    side = dice.choice((-1, 1))
    brush.fill(frame.rectangle(dice.uniform(-ridge, ridge) * 0.7, side * 1.8, 1.2, 1.2), PAVEMENT, height + 1.3)
    if dice.random() < 0.14:
        brush.fill(frame.rectangle(0, -side * b / 2, max(ridge * 1.4, 6), b * 0.5), _SOLAR_PANEL, height)
    elif dice.random() < 0.5:
        for u in (-a * 0.35, a * 0.3):
            brush.fill(frame.rectangle(u, -side * b / 2, 1, 1.4), METAL.toned(0.85), height)


def _flat(building: Building, brush: Brush, dice: Random) -> None:
    frame, length, width, height = building.frame, building.length, building.width, building.height
    brush.fill(frame.rectangle(0, 0, length, width), building.material.toned(1.1), height + 0.8)
    brush.fill(frame.rectangle(0, 0, length - 2.4, width - 2.4), building.material.toned(0.86), height)
    for _ in range(int(length * width / 170)):
        u, v = dice.uniform(-1, 1) * (length / 2 - 5), dice.uniform(-1, 1) * (width / 2 - 4)
        plant = dice.choice((METAL, METAL.toned(0.75), GLASS.toned(2.2)))
        brush.fill(frame.rectangle(u, v, dice.uniform(1.5, 5), dice.uniform(1.5, 3)), plant, height + 1.5)


def _shed(building: Building, brush: Brush, dice: Random) -> None:
    """Sheet metal in bays, with roof lights."""
    frame, b = building.frame, building.width / 2
    bays = max(round(building.length / 6), 1)
    bay = building.length / bays
    for number, u in enumerate(np.linspace(-0.5, 0.5, bays) * (building.length - bay)):
        for side in (-1, 1):
            sheet, slope = building.material.toned(dice.uniform(0.96, 1.03)), frame.heading * side * 0.2j
            brush.fill(frame.rectangle(u, side * b / 2, bay, b), sheet, building.height, slope)
            if number % 2 and number < bays - 1:
                brush.fill(frame.rectangle(u, side * b / 2, 1.2, b * 0.5), sheet.toned(0.74), building.height, slope)
    brush.stroke(frame.points((-building.length / 2, 0), (building.length / 2, 0)), 0.5, METAL, building.height + 0.3)


def _tank(building: Building, brush: Brush, dice: Random) -> None:
    centre, radius = building.frame.origin, building.width / 2
    brush.fill(building.frame.circle(0, 0, radius), building.material.toned(0.8), building.height)
    rim = building.frame.circle(0, 0, radius - 1)
    for first, second in zip(rim, rim[1:] + rim[:1], strict=True):
        brush.fill([centre, first, second], building.material, building.height, (first - centre) / radius * 0.22)
    brush.fill(building.frame.circle(0, 0, 1), METAL.toned(0.6), building.height + 0.8)
