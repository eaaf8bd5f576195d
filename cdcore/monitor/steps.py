"""What one scene did to the watch, as stored. A step's folder never changes."""

import datetime
import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from cdcore.align.registration import Registration
from cdcore.errors import UnreadableRunError
from cdcore.grid import Box, Grid
from cdcore.hotspots.geojson import read_geojson
from cdcore.monitor.archive import Kept
from cdcore.monitor.views import View

RECORD, STATE, CHANGES, TALLY, FOLLOWED = "step.json", "state.tif", "changes.geojson", "fragments.npy", "followed.npz"
WATCH_PIXELS = Grid(1, 1)
"""Writes and reads shapes in the watch's pixels as they are."""


class Seen(BaseModel):
    """Pixels of the area, by what became of them."""

    model_config = ConfigDict(frozen=True)

    compared: int = 0
    first: int = 0
    """Seen for the first time, and so taken as the reference."""
    adopted: int = 0
    refused: int = 0


class StepRecord(BaseModel):
    model_config = ConfigDict(frozen=True)

    box: Box
    source: dict[str, Any]
    registration: Registration
    seen: Seen
    longest_gap: int
    """Days from the oldest reference under the scene."""
    crops_discounted: bool = False
    confirmed: tuple[str, ...] = ()
    """Earlier events that this scene was the first to show again."""
    reverted: tuple[str, ...] = ()
    """Earlier events that this scene shows undone."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Step:
    folder: Path
    number: int
    """From 1, by date."""
    kept: Kept
    archive: Path

    @property
    def date(self) -> datetime.date:
        return self.kept.date

    @cached_property
    def record(self) -> StepRecord:
        try:
            return StepRecord.model_validate_json((self.folder / RECORD).read_bytes())
        except (OSError, ValidationError) as error:
            raise UnreadableRunError(
                f"{self.folder} is missing or damaged. Delete it and run the watch again, which works that date anew."
            ) from error

    @cached_property
    def view(self) -> View:
        record = self.record
        return View(self.kept.open(self.archive), record.box, Grid.from_json(record.source), record.registration)

    @cached_property
    def changes(self) -> gpd.GeoDataFrame:
        """Its events, and with a fixed baseline also the `ongoing` changes that an earlier date already had."""
        return read_geojson(self.folder / CHANGES, WATCH_PIXELS, ("ongoing",))

    @property
    def tally(self) -> np.ndarray:
        return np.load(self.folder / TALLY)


def step_name(previous: str, kept: Kept) -> str:
    """It digests all that came before, so a folder of this name, however it came about, holds the right result."""
    return f"{kept.date}-{hashlib.sha256(f'{previous} {kept.key}'.encode()).hexdigest()[:12]}"
