"""A catalogue's best candidates, each with a picture of the area and the cloud over it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import shapely

from cdcore.errors import CdcoreError
from cdcore.render.imagery import scene_imagery, step_to_fit
from cdcore.render.pictures import encode, picture
from cdcore.scenes.catalogue import Service
from cdcore.scenes.catalogue.fetching import area_grid, measured, open_candidate
from cdcore.scenes.catalogue.searching import Candidate, Candidates, ranked

SHOWN = 4
_LOOKED_AT = 6
"""More than are shown, since a cloudy tile may be clear over the area, and the other way round."""
_SIDE = 340


@dataclass(frozen=True)
class Preview:
    candidate: Candidate
    image: bytes | None = None
    problem: str = ""


@dataclass(frozen=True)
class Offer:
    service: Service
    area: shapely.Geometry
    before: tuple[Preview, ...]
    after: tuple[Preview, ...]


def make_offer(service: Service, area: shapely.Geometry, found: Candidates) -> Offer:
    with ThreadPoolExecutor(4) as pool:
        previews = list(
            pool.map(partial(_preview, service, area), found.before[:_LOOKED_AT] + found.after[:_LOOKED_AT])
        )
    by_candidate = {preview.candidate: preview for preview in previews}
    best = ranked((one for one in by_candidate if one.days < 0), (one for one in by_candidate if one.days >= 0))
    before, after = (
        tuple(sorted((by_candidate[one] for one in side), key=lambda preview: preview.image is None)[:SHOWN])
        for side in (best.before, best.after)
    )
    return Offer(service, area, before, after)


def _preview(service: Service, area: shapely.Geometry, candidate: Candidate) -> Preview:
    try:
        scene = open_candidate(service, candidate)
        grid = area_grid(scene, area)
        grid = grid.reduced(step_to_fit(grid.box, _SIDE))
        image = encode(picture(scene_imagery(scene, grid=grid), grid, _SIDE), photo=True)[0]
        return Preview(measured(candidate, scene, grid), image)
    except CdcoreError as error:
        return Preview(candidate, problem=str(error))
