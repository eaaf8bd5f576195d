"""The town before anything happens to it."""

from dataclasses import dataclass
from random import Random

import numpy as np

from cdcore.scenes.demo.airfield import build_airfield
from cdcore.scenes.demo.buildings import Building
from cdcore.scenes.demo.canvas import GRID, painting
from cdcore.scenes.demo.land import Land, lay_land, plant_countryside
from cdcore.scenes.demo.quarters import build_quarters
from cdcore.scenes.demo.site import Site
from cdcore.scenes.demo.streets import lay_streets
from cdcore.scenes.demo.textures import mottle, ramp, shaded
from cdcore.scenes.demo.trees import grow_trees

SEED = 11


@dataclass(frozen=True)
class Town:
    land: Land
    buildings: tuple[Building, ...]


def build_town() -> Town:
    rng = np.random.default_rng(SEED)
    land = lay_land(rng)
    with painting(land.surface) as brush:
        site = Site(brush, Random(SEED))
        plant_countryside(site, land)
        build_quarters(site)
        build_airfield(site)
        lay_streets(site)
        for building in site.buildings:
            building.paint(brush)
    _weather(land, rng)
    grow_trees(land.surface, site.trees, rng)
    return Town(land, tuple(site.buildings))


def _weather(land: Land, rng: np.random.Generator) -> None:
    """Stains everything a little, and roughens what grows."""
    colour = land.surface.colour
    growth = ramp(colour[..., 3].astype(np.float32) - colour[..., 0], 10, 70)
    grain = (0.016 + 0.034 * growth) * mottle(rng, GRID.shape, 3, 1.5)
    colour[:] = shaded(colour, 1 + grain + (0.022 + 0.012 * growth) * mottle(rng, GRID.shape, 28, 4))
