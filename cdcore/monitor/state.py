"""For each pixel, which step gave its reference and which saw it last; and how a new scene changes that."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import shapely

from cdcore.grid import Box
from cdcore.monitor.layout import relative
from cdcore.monitor.settings import Settings
from cdcore.monitor.steps import STATE, Step
from cdcore.rasters import read_band

UNSEEN, COMPARED, FIRST, ADOPTED, REFUSED = range(5)


@dataclass(frozen=True)
class State:
    """Step numbers; 0 where there is none yet."""

    reference: np.ndarray
    seen: np.ndarray

    @classmethod
    def unpack(cls, stored: np.ndarray) -> Self:
        return cls((stored >> 16).astype(np.uint16), stored.astype(np.uint16))

    def pack(self) -> np.ndarray:
        return self.reference.astype(np.uint32) << 16 | self.seen


@dataclass(frozen=True)
class States:
    """The state over one box. A step stores it only under its own scene, so it is pieced from the latest steps."""

    layers: tuple[tuple[Path, Box], ...]
    """Oldest first."""

    @classmethod
    def after(cls, steps: Sequence[Step], box: Box) -> Self:
        layers, open_ground = [], shapely.box(*box.bounds)
        for step in reversed(steps):
            if open_ground.is_empty:
                break
            stored = shapely.box(*step.record.box.bounds)
            if (open_ground & stored).area:
                layers.append((step.folder / STATE, step.record.box))
                open_ground -= stored
        return cls(tuple(reversed(layers)))

    def read(self, box: Box, step: int = 1) -> State:
        stored = np.zeros(box.shape, np.uint32)
        for path, place in self.layers:
            wanted = relative(box, place, step)
            if (held := wanted & Box(0, 0, *place.shape).reduced(step)).size:
                stored[held.within(wanted)] = read_band(path, held, step)
        return State.unpack(stored)


@dataclass(frozen=True)
class Rule:
    """What the scene of one date does to a pixel that it sees."""

    number: int
    ages: np.ndarray
    """Days from each earlier step, by its number; −1 for none."""
    settings: Settings

    @classmethod
    def on(cls, date: datetime.date, steps: Sequence[Step], settings: Settings) -> Self:
        return cls(len(steps) + 1, np.array([-1, *((date - step.date).days for step in steps)]), settings)

    def outcome(self, state: State) -> np.ndarray:
        """Ground that another scene of the same day already showed is left alone."""
        late = ADOPTED if self.settings.on_gap == "adopt" else REFUSED
        overdue = self.ages > (self.settings.max_interval or np.inf)
        by_reference = np.select([self.ages < 0, overdue], [FIRST, late], COMPARED).astype(np.uint8)
        outcome = by_reference.take(state.reference)
        if (self.ages == 0).any():
            outcome[(self.ages == 0).take(state.seen)] = UNSEEN
        return outcome

    def advance(self, state: State, outcome: np.ndarray) -> State:
        taken, number = (outcome != UNSEEN) & (outcome != REFUSED), np.uint16(self.number)
        renewed = taken & (outcome != COMPARED) if self.settings.reference == "baseline" else taken
        return State(np.where(renewed, number, state.reference), np.where(taken, number, state.seen))
