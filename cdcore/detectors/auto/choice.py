"""Which evidence suits a pair."""

from dataclasses import dataclass

import numpy as np

from cdcore.align.survey import Survey
from cdcore.detectors.auto.evidence import Evidence
from cdcore.detectors.auto.objects import Objects
from cdcore.detectors.auto.radar import Radar
from cdcore.detectors.auto.response import Response
from cdcore.detectors.auto.spectral import Spectral
from cdcore.detectors.auto.structure import Edges, disagreement, edge_units
from cdcore.detectors.auto.translation import Translation
from cdcore.detectors.auto.views import View
from cdcore.detectors.decimation import step_within


@dataclass(frozen=True)
class Choice:
    evidence: Evidence
    response: Response | None
    step: int
    views: list[View]
    summary: str


def choose(survey: Survey) -> Choice:
    pair = survey.pair
    size = pair.grid.pixel_size or (1.0 if len(survey.before) < 5 else 30.0)
    step = step_within(1.5 / size)
    views = [View.of(block, step) for block in survey.blocks]
    if not pair.same_bands:
        return Choice(Translation.fit(views), None, step, views, "mixed")
    if pair.sensor == "sar":
        return Choice(Radar.fit(views), None, step, views, "radar")
    if size < 3:
        units = edge_units(views)
        apart = np.median(
            np.concatenate(
                [disagreement(*map(Edges.of, (v.before, v.after), units), 5, lean=True).ravel() for v in views]
            )
        )
        if apart > 0.42:
            names = pair.before.band_names
            rgb = [names.index(name) for name in ("red", "green", "blue") if name in names]
            return Choice(
                Objects.fit(views, (rgb, rgb) if len(rgb) == 3 else None),
                Response.fit(views),
                step,
                views,
                f"objects {apart:.2f}",
            )
    return Choice(Spectral.fit(views), Response.fit(views), step, views, "spectral")
