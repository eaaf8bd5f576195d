"""The one way through: open, pair, register, normalise, fit, score, outline."""

import datetime
import os
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import rasterio
from pydantic import ValidationError

from cdcore import __version__
from cdcore.align.register import register
from cdcore.align.survey import Survey, survey_pair
from cdcore.blocks import Runner
from cdcore.detectors.base import Calibration
from cdcore.detectors.registry import describe_problem, make_method
from cdcore.errors import ParameterError
from cdcore.hotspots.cut import Cut
from cdcore.hotspots.evidence import write_evidence
from cdcore.hotspots.extract import extract_hotspots
from cdcore.hotspots.geojson import to_geojson
from cdcore.result import CHANGE, HOTSPOTS, INPUTS, RECORD, SCORE, Record, Request, Result, SceneFacts, open_pair
from cdcore.run import Run
from cdcore.scenes.scene import Scene, SceneSpec
from cdcore.storage import link_or_copy, new_folder

PathLike = str | os.PathLike[str]
_GDAL_CACHE_BYTES = 128 * 2**20


def detect(
    before: PathLike,
    after: PathLike,
    *,
    method: str = "auto",
    parameters: Mapping[str, object] | None = None,
    sensor: str = "auto",
    pixel_size: float | None = None,
    workers: int | None = None,
    block_size: int = 1024,
) -> Run:
    """Find what changed between two scenes."""
    try:
        request = Request.model_validate(
            {
                "before": SceneSpec(paths=(str(Path(before).absolute()),)),
                "after": SceneSpec(paths=(str(Path(after).absolute()),)),
                "method": method,
                "parameters": parameters or {},
                "sensor": sensor,
                "pixel_size": pixel_size,
            }
        )
    except ValidationError as error:
        raise ParameterError(describe_problem(error)) from None
    scratch = TemporaryDirectory(prefix="cdcore-")
    return Run(execute(request, Path(scratch.name, "run"), Runner(workers, block_size=block_size)), scratch)


def execute(request: Request, out: Path, runner: Runner) -> Result:
    """Runs a request into the new folder `out`."""
    method = make_method(request.method, request.parameters)
    request = request.model_copy(update={"parameters": method.model_dump(mode="json")})
    clock = _Clock(runner)
    with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), new_folder(out) as folder:
        with clock.stage("open", "Opening the scenes"):
            pair = open_pair(request, folder)
        with clock.stage("register", "Aligning the dates"):
            if request.registration:
                pair = replace(pair, registration=register(pair, request.tie_points))
        with clock.stage("fit", "Learning the unchanged ground"):
            survey = survey_pair(pair)
            detector = method.fit(survey)
        with clock.stage("score", "Comparing the dates"):
            write_evidence(folder / SCORE, survey.pair, detector, runner)
        _finish(folder, request, survey, detector.calibration, detector.summary, clock)
    return Result(out)


def recut(result: Result, cut: Cut, out: Path, runner: Runner) -> Result:
    """The same evidence under another sensitivity or minimum area, in the new folder `out`."""
    record = result.record
    with rasterio.Env(GDAL_CACHEMAX=_GDAL_CACHE_BYTES), new_folder(out) as folder:
        link_or_copy(result.folder / SCORE, folder / SCORE)
        if (result.folder / INPUTS).is_dir():
            shutil.copytree(result.folder / INPUTS, folder / INPUTS, copy_function=link_or_copy)
        request = record.request.model_copy(update={"cut": cut})
        _finish(
            folder, request, result.survey, record.calibration, record.summary, _Clock(runner, dict(record.timings))
        )
    return Result(out)


@dataclass
class _Clock:
    runner: Runner
    timings: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def stage(self, key: str, title: str) -> Iterator[None]:
        self.runner.progress(title, 0.0)
        start = time.perf_counter()
        yield
        self.timings[key] = round(time.perf_counter() - start, 3)


def _finish(
    folder: Path, request: Request, survey: Survey, calibration: Calibration, summary: str, clock: _Clock
) -> None:
    """From the folder's score.tif to the rest of its files."""
    pair = survey.pair
    with clock.stage("outline", "Outlining hot spots"):
        read_score = Result(folder).read_score
        found = extract_hotspots(read_score, survey, calibration, request.cut, folder / CHANGE, clock.runner.local())
        (folder / HOTSPOTS).write_text(to_geojson(found.hotspots, pair.grid), "utf-8")
    unlocked = (pair.registration.message,) if pair.registration.status == "unlocked" else ()
    record = Record(
        cdcore_version=__version__,
        created=datetime.datetime.now(datetime.UTC).replace(microsecond=0),
        request=request,
        before=_facts(pair.before),
        after=_facts(pair.after),
        sensor=pair.sensor,
        grid=pair.grid.to_json(),
        registration=pair.registration,
        normalisation=survey.normalisation,
        calibration=calibration,
        summary=summary,
        hotspots=len(found.hotspots),
        changed_px=int(np.sum(found.hotspots["area_px"])),
        analysed_px=found.analysed_px,
        warnings=pair.warnings + unlocked,
        timings=clock.timings,
    )
    (folder / RECORD).write_text(record.model_dump_json(indent=1), "utf-8")


def _facts(scene: Scene) -> SceneFacts:
    return SceneFacts(
        name=scene.name, date=scene.date, sensor=scene.sensor, instrument=scene.instrument, bands=scene.band_names
    )
