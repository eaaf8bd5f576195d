"""The pair behind an event, as a run that an analyst can review."""

from cdcore.monitor.sources import stamp_of
from cdcore.monitor.steps import Step
from cdcore.monitor.store import Watch
from cdcore.result import Request
from cdcore.scenes.scene import SceneSpec


def request_between(watch: Watch, before: Step, after: Step) -> Request:
    settings = watch.settings
    return Request(
        before=_spec(before),
        after=_spec(after),
        method=settings.method,
        parameters=settings.chosen_method.model_dump(mode="json"),
        sensor=settings.sensor,
        pixel_size=settings.pixel_size,
        aoi=str(watch.area_file) if watch.area_file else None,
        registration=settings.registration,
        cut=settings.cut,
    )


def _spec(step: Step) -> SceneSpec:
    """The user's own files while they are as they were, so that the run outlives the watch."""
    kept = step.kept
    return kept.source if stamp_of(kept.source) in kept.stamps else kept.spec(step.archive)
