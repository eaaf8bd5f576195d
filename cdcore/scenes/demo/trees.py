"""Trees, as lumpy crowns that light and shade can model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from cdcore.scenes.demo.canvas import GRID, HEIGHT, HEIGHT_STEPS, LEVEL, Surface
from cdcore.scenes.demo.textures import ramp, shaded, white_noise

_LEAVES = np.array([(50, 74, 56, 168), (58, 84, 56, 192), (68, 94, 58, 204), (78, 102, 60, 210), (98, 110, 66, 204)])
_MARGIN = 40
_SHAPES = 7


@dataclass(frozen=True)
class Tree:
    place: complex
    radius: float
    shade: float
    """From 0, the darkest leaves, to 1."""


def grow_trees(surface: Surface, trees: Sequence[Tree], rng: np.random.Generator) -> None:
    height, shade = _canopy(trees)
    cover = ramp(
        cv2.GaussianBlur((height > surface.relief[..., HEIGHT] / HEIGHT_STEPS).astype(np.float32), (3, 3), 0.5),
        0.1,
        0.9,
    )
    leaves = cv2.GaussianBlur(white_noise(rng, GRID.shape), (3, 3), 0.7)
    crowns = np.where(height > 0, height, cv2.dilate(height, np.ones((3, 3), np.uint8)) * 0.8) + 0.5 * leaves
    slopes = [cv2.Sobel(crowns, cv2.CV_32F, *axis, scale=-1 / 8) for axis in ((1, 0), (0, 1))]
    steepness = cv2.magnitude(*slopes) + 0.7
    tilt = [cv2.convertScaleAbs(slope / steepness, alpha=127, beta=LEVEL) for slope in slopes]
    echo = cv2.convertScaleAbs(leaves, alpha=20, beta=88)
    shade = cv2.dilate(shade, np.ones((2, 2), np.uint8))
    palette = [np.interp(np.arange(256), np.linspace(0, 255, len(band)), band).astype(np.uint8) for band in _LEAVES.T]
    colour = shaded(cv2.merge([cv2.LUT(shade, band) for band in palette]), 1.08 + 0.16 * leaves)
    surface.cover(cover, colour, cv2.merge([cv2.convertScaleAbs(crowns, alpha=HEIGHT_STEPS), *tilt, echo]))


def _canopy(trees: Sequence[Tree]) -> tuple[np.ndarray, np.ndarray]:
    """The height in metres of the top leaves, and their shade."""
    height = np.zeros(GRID.box.grown(_MARGIN).shape, np.float32)
    shade = np.zeros(height.shape, np.uint8)
    for number, tree in enumerate(trees):
        crown = _crown(round(tree.radius), number % _SHAPES)
        top, left = (round(place) + _MARGIN - len(crown) // 2 for place in (tree.place.imag, tree.place.real))
        window = slice(top, top + len(crown)), slice(left, left + len(crown))
        if min(top, left) >= 0 and height[window].shape == crown.shape:
            shade[window][crown > height[window]] = round(255 * tree.shade)
            np.maximum(height[window], crown, out=height[window])
    inner = slice(_MARGIN, -_MARGIN)
    return height[inner, inner].copy(), shade[inner, inner].copy()


@cache
def _crown(radius: int, shape: int) -> np.ndarray:
    """Boughs as small domes set on a large one."""
    rng = np.random.default_rng([radius, shape])
    y, x = np.mgrid[-radius - 2 : radius + 3, -radius - 2 : radius + 3] / radius
    reach = np.sqrt(rng.uniform(0, 0.6, (22, 1, 1)))
    boughs = reach * np.exp(2j * np.pi * rng.random(reach.shape))
    room = rng.uniform(0.26, 0.46, reach.shape) ** 2 - np.abs(x + 1j * y - boughs) ** 2
    domes = np.where(room > 0, 0.9 * np.sqrt(1 - reach**2) + np.sqrt(np.abs(room)), 0).max(axis=0)
    return (domes * (1.5 + radius * rng.uniform(0.6, 0.8))).astype(np.float32)
