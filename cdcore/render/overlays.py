"""Change classes, evidence and unanalysed ground as see-through pictures."""

from functools import cache
from typing import Literal

import cv2
import numpy as np

from cdcore.detectors.base import Calibration
from cdcore.hotspots.classes import APPEARED, CHANGED, CLASS_OF_KIND, COLOURS, DISAPPEARED, NOT_ANALYSED
from cdcore.rasters import Colours

Palette = Literal["standard", "colourblind"]
PALETTES: dict[Palette, Colours] = {
    "standard": COLOURS,
    # Vermilion, sky blue and yellow, after Okabe and Ito.
    "colourblind": {
        **COLOURS,
        APPEARED: (230, 97, 0, 255),
        DISAPPEARED: (86, 180, 233, 255),
        CHANGED: (240, 228, 66, 255),
    },
}
_HATCH = 8
_HEAT_MIDDLE = 1.2
"""The middle of the heat map's colours, in outline levels above unchanged ground. It never quite saturates."""


def css_colour(colour: tuple[int, ...]) -> str:
    return "#{:02x}{:02x}{:02x}".format(*colour)


def kind_colours(palette: Palette = "standard") -> dict[str, str]:
    """CSS colours by kind of hot spot."""
    return {kind: css_colour(PALETTES[palette][value]) for kind, value in CLASS_OF_KIND.items()}


def class_overlay(classes: np.ndarray, palette: Palette = "standard") -> np.ndarray:
    """RGBA of change.tif's values. Unanalysed ground is hatched, so that it does not rest on colour."""
    table = np.zeros((256, 4), np.uint8)
    for value, colour in PALETTES[palette].items():
        table[value] = colour if colour[3] else 0
    table[NOT_ANALYSED] = 0
    return table[classes] | hatched(classes == NOT_ANALYSED)


def hatched(where: np.ndarray) -> np.ndarray:
    """RGBA: grey stripes over the pixels that are set."""
    rows, columns = np.ogrid[: where.shape[0], : where.shape[1]]
    stripe = (rows + columns) % _HATCH < 2
    tones = np.array([(0, 0, 0, 0), (*COLOURS[NOT_ANALYSED][:3], 70), (60, 65, 75, 170)], np.uint8)
    return tones[where * (1 + stripe.astype(np.uint8))]


def heat_overlay(score: np.ndarray, calibration: Calibration) -> np.ndarray:
    """RGBA of the evidence: clear on unchanged ground, then purple, orange and pale yellow."""
    centre = calibration.null.centre
    levels = np.nan_to_num((score - centre) / max(calibration.level - centre, 1e-9)).clip(0, 1e6)
    return _heat_table()[(255 * levels / (levels + _HEAT_MIDDLE)).astype(np.uint8)]


def heat_colours() -> list[str]:
    """CSS colours from weak to strong evidence, for a legend."""
    return [css_colour(tuple(_heat_table()[index])) for index in np.linspace(40, 255, 6).astype(int)]


def blend(under: np.ndarray, over: np.ndarray, opacity: float = 1.0) -> np.ndarray:
    """One RGBA picture laid over another."""
    weight = over[..., 3:] * np.float32(opacity / 255)
    mixed = (under + (over.astype(np.float32) - under) * weight).round().astype(np.uint8)
    mixed[..., 3] = np.maximum(under[..., 3], weight[..., 0] * 255)
    return mixed


@cache
def _heat_table() -> np.ndarray:
    ramp = np.linspace(30, 250, 256).astype(np.uint8)[:, None]
    colours = cv2.applyColorMap(ramp, cv2.COLORMAP_INFERNO)[:, 0, ::-1]
    return np.column_stack([colours, np.interp(np.arange(256), [35, 120], [0, 255])]).astype(np.uint8)
