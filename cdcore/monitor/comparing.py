"""A new scene against its references, through the same stages as any pair."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np

from cdcore.align.pair import Pair
from cdcore.align.pairing import pair_scenes
from cdcore.align.register import register
from cdcore.align.survey import Survey, survey_pair
from cdcore.blocks import Runner
from cdcore.detectors.base import Detector
from cdcore.detectors.seasons import Discounting
from cdcore.errors import NoDataError
from cdcore.grid import Box
from cdcore.hotspots.cut import Cut
from cdcore.hotspots.extract import detect_hotspots
from cdcore.monitor.layout import Layout, moved
from cdcore.monitor.references import reference_scene
from cdcore.monitor.state import COMPARED, Rule, States
from cdcore.monitor.steps import Step
from cdcore.monitor.views import View
from cdcore.result import CHANGE, SCORE

_LEAST_COMPARED = 256
"""Pixels. On fewer, no method can tell what is usual."""
_LEAST_SHARE_TO_REGISTER = 0.15
"""A fit to a narrower overlap could throw the rest of the scene far off."""


@dataclass(frozen=True)
class Comparison:
    pair: Pair
    survey: Survey | None
    hotspots: gpd.GeoDataFrame
    """In the watch's pixels."""
    longest_gap: int
    crops_discounted: bool = False


def compare(
    new: View, steps: Sequence[Step], layout: Layout, states: States, rule: Rule, scratch: Path, runner: Runner
) -> Comparison:
    settings, grid, area = rule.settings, layout.grid.cut(new.box), layout.area_on(new.box)
    alone = Pair(new.scene, new.scene, grid, new.source, new.scene.sensor or "optical", True, area)
    held, usable = _count_references(new.box, states, rule, runner)
    gap = int(rule.ages[held > 0].max(initial=0))
    nothing = gpd.GeoDataFrame(geometry=[])
    if usable.sum() < _LEAST_COMPARED:
        return Comparison(alone, None, nothing, gap)

    numbers = np.argsort(-usable, kind="stable")[: np.count_nonzero(usable)].tolist()
    radar = "sar" in (settings.sensor, new.scene.sensor)
    references = [(number, steps[number - 1].view) for number in numbers]
    reference = reference_scene(references, new, layout.grid, states, rule, radar=radar)
    pair = pair_scenes(reference, new.scene, sensor=settings.sensor, pixel_size=settings.pixel_size)
    pair = replace(pair, grid=grid, after_grid=new.source, area=area)
    wanted = min(area.area, grid.box.size) if area else grid.box.size
    if settings.registration and usable.sum() >= _LEAST_SHARE_TO_REGISTER * wanted:
        pair = replace(pair, registration=register(pair))
    survey = _survey(pair)
    if survey is None:
        return Comparison(alone, None, nothing, gap)
    detector = settings.chosen_method.fit(survey)
    hotspots = _hotspots(detector, survey, settings.cut, scratch, runner)
    placed = hotspots.set_geometry(moved(hotspots.geometry.to_numpy(), new.box.left, new.box.top))
    return Comparison(survey.pair, survey, placed, gap, isinstance(detector, Discounting))


def _count_references(box: Box, states: States, rule: Rule, runner: Runner) -> tuple[np.ndarray, np.ndarray]:
    """Pixels under the scene by the step that is their reference: all of them, and those that may be compared."""
    held, usable = np.zeros((2, len(rule.ages)), np.int64)
    for block in runner.blocks(box) if states.layers else ():
        state = states.read(block)
        held += np.bincount(state.reference.ravel(), minlength=len(held))
        usable += np.bincount(state.reference[rule.outcome(state) == COMPARED], minlength=len(held))
    return held, usable


def _survey(pair: Pair) -> Survey | None:
    try:
        survey = survey_pair(pair)
    except NoDataError:
        return None
    return survey if survey.before.shape[1] >= _LEAST_COMPARED else None


def _hotspots(detector: Detector, survey: Survey, cut: Cut, scratch: Path, runner: Runner) -> gpd.GeoDataFrame:
    found = detect_hotspots(detector, survey, cut, scratch / SCORE, scratch / CHANGE, runner)
    for name in (SCORE, CHANGE):
        (scratch / name).unlink()
    return found.hotspots
