"""The one way through: open, pair, register, normalise, fit, score, outline.

Every function here fills the new folder `out`, whole or not at all.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from cdcore.align.register import register
from cdcore.align.survey import Survey, survey_pair
from cdcore.blocks import Runner
from cdcore.builder import STAGES, Builder, building
from cdcore.detectors.base import Detector
from cdcore.detectors.registry import make_method
from cdcore.hotspots.cut import Cut
from cdcore.hotspots.extract import WRITING_STAGE, detect_hotspots, extract_hotspots
from cdcore.result import CHANGE, INPUTS, SCORE, Request, Result, open_pair
from cdcore.review.examples import read_examples
from cdcore.review.teach import teach
from cdcore.storage import link_or_copy

_QUICK_LOOK_ABOVE, _QUICK_LOOK_PIXELS = 6_000_000, 800_000
_STAGE_SPANS = {
    STAGES["open"]: (0.0, 0.03),
    STAGES["register"]: (0.03, 0.1),
    STAGES["fit"]: (0.1, 0.16),
    STAGES["score"]: (0.16, 0.88),
    STAGES["outline"]: (0.0, 0.88),
    WRITING_STAGE: (0.88, 0.95),
    STAGES["footprints"]: (0.95, 1.0),
}


def execute(request: Request, out: Path, runner: Runner, inputs: Path | None = None) -> Result:
    """`inputs` is a folder that the run carries along, and that the request's relative paths point into."""
    method = make_method(request.method, request.parameters)
    request = request.model_copy(update={"parameters": method.model_dump(mode="json")})
    with building(out, request, runner, inputs) as build:
        with build.stage("open"):
            pair = open_pair(build.request, build.folder)
            build.read_footprints(pair.grid)
        with build.stage("register"):
            if request.registration:
                pair = replace(pair, registration=register(pair, request.tie_points))
        with build.stage("fit"):
            survey = survey_pair(pair)
            detector = _detector(build, survey, lambda: method.fit(survey))
        _compare(build, survey, detector)
    return Result(out)


def quick_look(request: Request, out: Path, runner: Runner) -> Result | None:
    """A coarse first result for a large pair; None where the real one comes about as soon."""
    pixels = open_pair(request, out).grid.box.size
    if pixels <= _QUICK_LOOK_ABOVE:
        return None
    reduction = 2
    while pixels / reduction**2 > _QUICK_LOOK_PIXELS:
        reduction *= 2
    coarse = {"reduction": reduction, "examples": None, "footprints": None, "registration": False, "tie_points": ()}
    return execute(request.model_copy(update=coarse), out, runner.local())


def recut(result: Result, cut: Cut, out: Path, runner: Runner) -> Result:
    """The stored evidence under another sensitivity or minimum area."""
    return _from_evidence(result, {"cut": cut}, out, runner)


def with_footprints(result: Result, footprints: Path | None, out: Path, runner: Runner) -> Result:
    return _from_evidence(result, {"footprints": footprints and str(footprints)}, out, runner)


def reteach(result: Result, examples: Path | None, out: Path, runner: Runner) -> Result:
    """The same pair, learned again from these examples; with None, as the method alone sees it."""
    request = result.record.request.model_copy(update={"examples": examples and str(examples)})
    with building(out, request, runner.local(), result.folder / INPUTS) as build:
        with build.stage("fit"):
            detector = _detector(build, result.survey, lambda: result.detector)
        build.read_footprints(result.grid, result.footprints)
        _compare(build, result.survey, detector)
    return result.successor(out)


def overall(stage: str, done: float) -> float:
    """A stage's progress as a share of the whole run, for a single bar."""
    start, end = _STAGE_SPANS.get(stage, (0.0, 1.0))
    return start + done * (end - start)


def _from_evidence(result: Result, changes: dict[str, object], out: Path, runner: Runner) -> Result:
    record = result.record
    with building(out, record.request.model_copy(update=changes), runner, result.folder / INPUTS) as build:
        build.timings.update(record.timings)
        build.warnings += record.warnings
        link_or_copy(result.folder / SCORE, build.folder / SCORE)
        build.read_footprints(result.grid, None if "footprints" in changes else result.footprints)
        change = build.folder / CHANGE
        with build.stage("outline"):
            found = extract_hotspots(
                result.read_score, result.survey, record.calibration, build.request.cut, change, runner
            )
        build.finish(result.survey, record.calibration, record.summary, found)
    return result.successor(out)


def _detector(build: Builder, survey: Survey, fit_method: Callable[[], Detector]) -> Detector:
    if not build.request.examples:
        return fit_method()
    examples = read_examples(build.folder / build.request.examples, survey.pair.grid)
    build.warnings += examples.warnings
    return teach(survey, fit_method, examples)


def _compare(build: Builder, survey: Survey, detector: Detector) -> None:
    with build.stage("score"):
        score, change = build.folder / SCORE, build.folder / CHANGE
        found = detect_hotspots(detector, survey, build.request.cut, score, change, build.runner)
    build.finish(survey, detector.calibration, detector.summary, found)
