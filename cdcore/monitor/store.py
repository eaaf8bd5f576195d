"""A watch's folder as the other parts read it."""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Self

import geopandas as gpd
import shapely
from pydantic import BaseModel, ConfigDict, ValidationError

from cdcore.errors import UnreadableRunError
from cdcore.grid import Box, Grid
from cdcore.monitor.archive import Kept
from cdcore.monitor.events import list_events
from cdcore.monitor.fragments import Fragments
from cdcore.monitor.layout import Layout
from cdcore.monitor.settings import Settings
from cdcore.monitor.steps import Step, step_name

FORMAT_VERSION = 1
MANIFEST, STORE = "watch.json", "watch-store"
"""Everything in the store is named by its content, and the manifest alone says which of it is current."""


class Manifest(BaseModel):
    """watch.json."""

    model_config = ConfigDict(frozen=True)

    format_version: int = FORMAT_VERSION
    settings: Settings = Settings()
    area: str | None = None
    """The area's file, within the store."""
    scenes: tuple[Kept, ...] = ()
    """By date."""
    seed: str = ""
    """Starts the names of the steps. It is a digest of the settings and the area."""


@dataclass(frozen=True)
class Watch:
    folder: Path
    manifest: Manifest

    @classmethod
    def open(cls, folder: Path) -> Self:
        try:
            stored = json.loads((folder / MANIFEST).read_bytes())
            if stored["format_version"] > FORMAT_VERSION:
                raise UnreadableRunError(f"{folder} was made by a newer cdcore. Upgrade cdcore to open it.")
            return cls(folder.absolute(), Manifest.model_validate(stored))
        except (OSError, KeyError, TypeError, ValidationError, ValueError) as error:
            raise UnreadableRunError(
                f"{folder} is not a watch: its {MANIFEST} is missing or damaged. "
                "Restore that file, or start a watch in a new folder."
            ) from error

    @property
    def settings(self) -> Settings:
        return self.manifest.settings

    @property
    def archive(self) -> Path:
        return self.folder / STORE / "scenes"

    @property
    def area_file(self) -> Path | None:
        return self.folder / STORE / self.manifest.area if self.manifest.area else None

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        steps, name = [], self.manifest.seed
        for number, kept in enumerate(self.manifest.scenes, 1):
            name = step_name(name, kept)
            steps.append(Step(self.folder / STORE / "steps" / name, number, kept, self.archive))
        return tuple(steps)

    @property
    def revision(self) -> str:
        """Changes whenever the result does."""
        return self.steps[-1].folder.name

    @cached_property
    def layout(self) -> Layout:
        return Layout.of(self.manifest.scenes[0].grid, self.area_file, self.settings)

    @cached_property
    def extent(self) -> Box:
        """All that the scenes cover, in the watch's pixels."""
        boxes = {self.layout.box_of(kept.grid) for kept in self.manifest.scenes}
        return Box.around(*shapely.total_bounds([shapely.box(*box.bounds) for box in boxes]))

    @property
    def grid(self) -> Grid:
        """Of `extent`."""
        return self.layout.grid.cut(self.extent)

    @cached_property
    def events(self) -> gpd.GeoDataFrame:
        """By rank, with outlines in the watch's pixels."""
        return list_events(self.steps)

    @cached_property
    def fragments(self) -> Fragments:
        footprints = {self.layout.box_of(kept.grid) for kept in self.manifest.scenes}
        return Fragments.of(self.layout, footprints, self.steps, self.events)
