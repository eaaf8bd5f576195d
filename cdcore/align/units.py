"""Both dates in the same unit: reflectance against stored numbers, and radar power against amplitude."""

import math
from dataclasses import replace

import numpy as np

from cdcore.scenes.radar import Speckle, guess_unit
from cdcore.scenes.reading.composites import Reinterpreted, Rescaled
from cdcore.scenes.scene import RadarUnit, Scene, Sensor

_CONVENTIONS = ((1e-4, 0.0), (1 / 255, 0.0), (1 / 65535, 0.0), (1e-4, -0.1), (2.75e-5, -0.2), (2e-5, -0.1))
"""From whole numbers to reflectance: the usual ones first, then Sentinel-2's and Landsat's with their offsets."""
_MOST_REFLECTANCE = 1.6


def as_sensor(scene: Scene, sensor: Sensor, speckle: Speckle | None) -> Scene:
    """For a scene whose files did not tell what it is, or told otherwise."""
    if scene.sensor == sensor:
        return scene
    picture = scene.data_type in ("uint8", "int8")
    unit = guess_unit(speckle, "int" in scene.data_type, scene.name) if sensor == "sar" and not picture else None
    return _in_unit(replace(scene, sensor=sensor), unit)


def match_radar_units(scenes: tuple[Scene, Scene], speckles: tuple[Speckle, Speckle]) -> tuple[Scene, Scene]:
    """Power taken for amplitude shows as twice the speckle and the square of the level, and the other way round."""
    if not all(one.near_step > 0 and one.median > 0 for one in speckles):
        return scenes
    wide = int(speckles[1].near_step > speckles[0].near_step)
    spread = speckles[wide].near_step / speckles[1 - wide].near_step
    level, other_level = math.log(speckles[wide].median), math.log(speckles[1 - wide].median)
    if not 1.5 < spread < 2.7 or abs(level / 2 - other_level) > min(0.35, abs(level - other_level)):
        return scenes
    guessed = [scene.radar_unit if scene.spec.radar_unit is None else None for scene in scenes]
    mended = list(scenes)
    if guessed[wide] == "amplitude":
        mended[wide] = _in_unit(scenes[wide], "power")
    elif guessed[1 - wide] == "power":
        mended[1 - wide] = _in_unit(scenes[1 - wide], "amplitude")
    return mended[0], mended[1]


def as_reflectance(scene: Scene, own: np.ndarray, others: np.ndarray) -> tuple[Scene, list[str]]:
    """Rescales whole numbers where the other date holds reflectance. The pixels are (bands, pixels)."""
    if (
        not own.size
        or np.percentile(others, 98) > _MOST_REFLECTANCE
        or not np.median(own) > 5
        or np.median(others) <= 0
    ):
        return scene, []
    levels, wanted = (np.percentile(pixels, (10, 50, 90), axis=1) for pixels in (own, others))

    def misfit(convention: tuple[float, float]) -> float:
        return float(np.abs(levels * convention[0] + convention[1] - wanted).mean()) * (1.5 if convention[1] else 1)

    scale, offset = min(_CONVENTIONS, key=misfit)
    if misfit((scale, offset)) > 0.6 * wanted.mean():
        scale, offset = float(np.median(others) / np.median(own)), 0.0
    warning = (
        f"{scene.name} holds plain numbers and the other date reflectance, so they were multiplied by {scale:.3g}"
        f"{f' and {-offset} was taken off' if offset else ''}."
    )
    return _rescaled(scene, scale, offset), [warning]


def _rescaled(scene: Scene, scale: float, offset: float) -> Scene:
    shown = scene.shown and _rescaled(scene.shown, scale, offset)
    return replace(scene, reader=Rescaled(scene.reader, scale, offset), shown=shown)


def _in_unit(scene: Scene, unit: RadarUnit | None) -> Scene:
    if {unit, scene.radar_unit} <= {None, "amplitude"}:
        return replace(scene, radar_unit=unit)
    shown = scene.shown and _in_unit(replace(scene.shown, sensor=scene.sensor), unit)
    return replace(scene, reader=Reinterpreted(scene.reader, scene.radar_unit, unit), radar_unit=unit, shown=shown)
