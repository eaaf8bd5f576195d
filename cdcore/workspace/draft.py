"""A run while it is being set up."""

import hashlib
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import geopandas as gpd
import shapely
from pydantic import BaseModel, ValidationError

from cdcore.align.pair import PairSensor
from cdcore.align.registration import TiePoint
from cdcore.align.tie_points import fit_tie_points
from cdcore.detectors.registry import METHODS, describe_problem
from cdcore.errors import ParameterError
from cdcore.grid import Grid
from cdcore.hotspots.cut import Cut
from cdcore.hotspots.geojson import to_geojson
from cdcore.result import Request
from cdcore.storage import new_folder, write_atomically
from cdcore.workspace.preview import Preview, area_on, footprints_on, open_preview
from cdcore.workspace.runs import StoredRun
from cdcore.workspace.workspace import Workspace

Model = TypeVar("Model", bound=BaseModel)
DRAWN_AREA = "drawn area.geojson"


@dataclass
class Draft:
    """Holds whatever was typed, right or wrong; `request` judges it."""

    before: str | None = None
    after: str | None = None
    method: str = "auto"
    parameters: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By method, so that looking at another method loses nothing."""
    cut: dict[str, Any] = field(default_factory=lambda: Cut().model_dump())
    sensor: Literal["auto", PairSensor] = "auto"
    pixel_size: float | None = None
    aoi: Path | None = None
    footprints: Path | None = None
    registration: bool = True
    tie_points: tuple[TiePoint, ...] = ()
    """In pixels of the whole pair, so that they outlast a change of area."""

    @classmethod
    def like(cls, workspace: Workspace, run: StoredRun) -> Self:
        request = run.request
        latest = run.result.record.request if run.result else request
        draft = cls(
            before=workspace.scenes.add(request.before).id,
            after=workspace.scenes.add(request.after).id,
            method=request.method,
            parameters={request.method: dict(request.parameters)},
            cut=latest.cut.model_dump(),
            sensor=request.sensor,
            pixel_size=request.pixel_size,
            aoi=_existing(request.aoi),
            footprints=_footprints_of(workspace, run),
            registration=request.registration,
        )
        if request.tie_points:
            x, y = draft._corner(draft.preview(workspace))
            draft.tie_points = _moved(request.tie_points, x, y)
        return draft

    def choose(self, before: str | None, after: str | None) -> None:
        """Tie points belong to one pair. The rest often suits the next pair too, unless both scenes are new."""
        if (before, after) != (self.before, self.after):
            self.tie_points = ()
        if not {before, after} & {self.before, self.after} - {None}:
            self.aoi = self.footprints = self.pixel_size = None
            self.sensor = "auto"
        self.before, self.after = before, after

    def put(self, scene_id: str | None, *, later: bool) -> None:
        """Giving a scene the other one's role swaps the two."""
        mine, other = (self.after, self.before) if later else (self.before, self.after)
        other = mine if scene_id and scene_id == other else other
        self.choose(*((other, scene_id) if later else (scene_id, other)))

    def draw_area(self, workspace: Workspace, grid: Grid, area: shapely.Geometry | None) -> None:
        self.aoi = None
        if area is not None:
            text = to_geojson(gpd.GeoDataFrame({"name": ["area of interest"]}, geometry=[area]), grid)
            path = workspace.area(f"files/{hashlib.sha256(text.encode()).hexdigest()[:10]}") / DRAWN_AREA
            write_atomically(path, text)
            self.aoi = path

    def preview(self, workspace: Workspace) -> Preview:
        if not self.before or not self.after:
            raise ParameterError("Two scenes are needed. Choose one for Before and one for After.")
        if self.pixel_size is not None and self.pixel_size <= 0:
            raise ParameterError(
                f"The pixel size cannot be {self.pixel_size:g} m. Give more than 0, or leave it empty."
            )
        before, after = workspace.scenes.get(self.before), workspace.scenes.get(self.after)
        placed = before.georeferenced and after.georeferenced
        return open_preview(before.spec, after.spec, self.sensor, None if placed else self.pixel_size)

    def request(self, workspace: Workspace) -> Request:
        """Raises for anything that can be seen to be wrong without running."""
        preview, parameters = self.preview(workspace), self.parameters.get(self.method, {})
        _checked(METHODS[self.method], parameters)
        if self.footprints:
            footprints_on(preview.pair.grid, self.footprints)
        ties = self.tie_points if self.registration else ()
        if ties:
            fit_tie_points(ties)
        x, y = self._corner(preview)
        return Request(
            before=workspace.scenes.get(str(self.before)).spec,
            after=workspace.scenes.get(str(self.after)).spec,
            method=self.method,
            parameters=parameters,
            sensor=self.sensor,
            pixel_size=None if preview.pair.grid.crs else self.pixel_size,
            aoi=str(self.aoi) if self.aoi else None,
            footprints=str(self.footprints) if self.footprints else None,
            registration=self.registration,
            tie_points=_moved(ties, -x, -y),
            cut=_checked(Cut, {name: value for name, value in self.cut.items() if value is not None}),
        )

    def _corner(self, preview: Preview) -> tuple[float, float]:
        return area_on(preview, self.aoi)[1] if self.aoi else (0, 0)


def _checked(model: type[Model], values: dict[str, Any]) -> Model:
    """Its message calls a field what the form calls it."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problem = describe_problem(error)
        name, _, rest = problem.partition(" ")
        if name in model.model_fields:
            problem = f"{model.model_fields[name].title or name.replace('_', ' ').capitalize()} {rest}"
        raise ParameterError(problem) from None


def _moved(ties: tuple[TiePoint, ...], x: float, y: float) -> tuple[TiePoint, ...]:
    return tuple(
        TiePoint(before=(tie.before[0] + x, tie.before[1] + y), after=(tie.after[0] + x, tie.after[1] + y))
        for tie in ties
    )


def _footprints_of(workspace: Workspace, run: StoredRun) -> Path | None:
    """Footprints added in Review live only in the current result, which a later revision replaces."""
    if run.result is None or not run.finished:
        return _existing(run.request.footprints)
    if not (carried := run.result.record.request.footprints):
        return None
    source, home = run.result.folder / carried, workspace.scenes.files_folder()
    with new_folder(home) as folder:
        shutil.copytree(source.parent, folder, dirs_exist_ok=True)
    return home / source.name


def _existing(path: str | None) -> Path | None:
    return Path(path) if path and Path(path).is_absolute() and Path(path).exists() else None
