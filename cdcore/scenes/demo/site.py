"""The town while it is being laid out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from random import Random

import numpy as np

from cdcore.scenes.demo.buildings import Building
from cdcore.scenes.demo.canvas import Brush, Frame, frames_along
from cdcore.scenes.demo.materials import CAR_PAINTS, GLASS
from cdcore.scenes.demo.trees import Tree


@dataclass
class Site:
    """Ground is painted at once. Buildings and trees are collected, to go on top of it."""

    brush: Brush
    dice: Random
    buildings: list[Building] = field(default_factory=list)
    trees: list[Tree] = field(default_factory=list)

    def plant(self, place: complex, smallest: float = 4, largest: float = 9) -> None:
        self.trees.append(Tree(place, self.dice.uniform(smallest, largest), self.dice.random()))

    def plant_row(self, path: Sequence[complex] | np.ndarray, spacing: float, share: float, largest: float = 9) -> None:
        for frame in frames_along(path, spacing):
            if self.dice.random() < share:
                self.plant(frame.at(self.dice.gauss(0, 2), self.dice.gauss(0, 1.5)), largest / 2, largest)

    def park(self, frame: Frame, ground: float = 0) -> None:
        paint = self.dice.choice(CAR_PAINTS)
        self.brush.fill(frame.rectangle(0, 0, 6.8, 2.6), paint, ground + 1.1)
        self.brush.fill(frame.rectangle(-0.4, 0, 3.8, 1.9), GLASS, ground + 1.3)
        self.brush.fill(frame.rectangle(-0.6, 0, 1.6, 1.9), paint, ground + 1.5)
