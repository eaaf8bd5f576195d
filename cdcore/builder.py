"""A run's folder while it is being filled."""

import datetime
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import rasterio

from cdcore import __version__
from cdcore.align.survey import Survey
from cdcore.blocks import Runner
from cdcore.detectors.base import Calibration
from cdcore.errors import UnreadableVectorError
from cdcore.grid import Grid
from cdcore.hotspots.extract import OUTLINING_STAGE, SCORING_STAGE, Findings
from cdcore.hotspots.geojson import write_geojson
from cdcore.result import FOOTPRINTS, HOTSPOTS, INPUTS, RECORD, Record, Request, Result, SceneFacts
from cdcore.review.footprints import read_footprints, score_footprints
from cdcore.scenes.scene import Scene
from cdcore.scenes.vectors import vector_files
from cdcore.storage import link_or_copy, new_folder

STAGES = {
    "open": "Opening the scenes",
    "register": "Aligning the dates",
    "fit": "Learning the unchanged ground",
    "score": SCORING_STAGE,
    "outline": OUTLINING_STAGE,
    "footprints": "Scoring footprints",
}
_GDAL_CACHE_BYTES = 128 * 2**20
_CARRIED = ("aoi", "examples", "footprints")


@dataclass
class Builder:
    folder: Path
    request: Request
    runner: Runner
    timings: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    _footprints: gpd.GeoDataFrame | None = None
    _earlier_footprints: gpd.GeoDataFrame | None = None

    @contextmanager
    def stage(self, key: str) -> Iterator[None]:
        self.runner.progress(STAGES[key], 0.0)
        start = time.perf_counter()
        yield
        self.timings[key] = round(time.perf_counter() - start, 3)

    def read_footprints(self, grid: Grid, earlier: gpd.GeoDataFrame | None = None) -> None:
        """Before the long stages, so that a bad file fails early. `earlier` is the same file as scored before."""
        if self.request.footprints:
            self._footprints = read_footprints(self.folder / self.request.footprints, grid)
            self._earlier_footprints = earlier

    def finish(self, survey: Survey, calibration: Calibration, summary: str, found: Findings) -> None:
        """Once the rasters are there, writes the rest."""
        files, grid = Result(self.folder), survey.pair.grid
        write_geojson(self.folder / HOTSPOTS, found.hotspots, grid)
        if self._footprints is not None:
            with self.stage("footprints"):
                scored = score_footprints(
                    self._footprints, survey, files.read_score, files.read_change, calibration, self.runner.local(),
                    taught=bool(self.request.examples), earlier=self._earlier_footprints,
                )  # fmt: skip
                write_geojson(self.folder / FOOTPRINTS, scored, grid)
        self._write_record(survey, calibration, summary, found)

    def _write_record(self, survey: Survey, calibration: Calibration, summary: str, found: Findings) -> None:
        pair = survey.pair
        unlocked = [pair.registration.message] if pair.registration.status == "unlocked" else []
        record = Record(
            cdcore_version=__version__,
            created=datetime.datetime.now(datetime.UTC).replace(microsecond=0),
            request=self.request,
            before=_facts(pair.before),
            after=_facts(pair.after),
            sensor=pair.sensor,
            grid=pair.grid.to_json(),
            registration=pair.registration,
            normalisation=survey.normalisation,
            calibration=calibration,
            summary=summary,
            hotspots=len(found.hotspots),
            changed_px=int(found.hotspots["area_px"].sum()),
            analysed_px=found.analysed_px,
            warnings=tuple(dict.fromkeys([*pair.warnings, *unlocked, *self.warnings])),
            timings=self.timings,
        )
        (self.folder / RECORD).write_text(record.model_dump_json(indent=1), "utf-8")


@contextmanager
def building(out: Path, request: Request, runner: Runner, inputs: Path | None) -> Iterator[Builder]:
    """The folder appears as `out` once the block succeeds. It carries `inputs` and the request's small files."""
    with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), new_folder(out) as folder:
        if inputs and inputs.is_dir():
            shutil.copytree(inputs, folder / INPUTS, copy_function=link_or_copy)
            shutil.copymode(folder, folder / INPUTS)  # a temporary folder is private to its owner
        carried = {role: _carry(getattr(request, role), role, folder) for role in _CARRIED}
        yield Builder(folder, request.model_copy(update=carried), runner)


def _carry(path: str | None, role: str, folder: Path) -> str | None:
    """Copies a file into the run, under its own name so that messages can use it. Gives its path there."""
    if path and path.startswith(f"{INPUTS}/"):
        return path
    home = folder / INPUTS / role
    shutil.rmtree(home, ignore_errors=True)
    if path is None:
        return None
    source = Path(path)
    if not source.is_file():
        raise UnreadableVectorError(f"There is no file at {path}. Check the path given for {role}.")
    home.mkdir(parents=True)
    for file in vector_files(source):
        shutil.copyfile(file, home / file.name)
    return f"{INPUTS}/{role}/{source.name}"


def _facts(scene: Scene) -> SceneFacts:
    return SceneFacts(
        name=scene.name, date=scene.date, sensor=scene.sensor, instrument=scene.instrument, bands=scene.band_names
    )
