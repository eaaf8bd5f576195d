"""Seeded noise at the scales that make ground look like ground."""

from statistics import NormalDist

import cv2
import numpy as np

_NORMAL = np.array([NormalDist().inv_cdf((level + 0.5) / 256) for level in range(256)], np.float32)


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Standard normal in 256 levels, which is several times quicker to draw."""
    return cv2.LUT(rng.integers(0, 256, shape, np.uint8), _NORMAL)


def mottle(rng: np.random.Generator, shape: tuple[int, int], coarsest: float, finest: float) -> np.ndarray:
    """Patches of every size between the two, in pixels, with a spread near 1."""
    octaves = max(round(np.log2(coarsest / finest)), 0) + 1
    total = np.zeros((1, 1), np.float32)
    for octave in range(octaves):
        size = [int(side * 2**octave / coarsest) + 2 for side in shape]
        total = cv2.resize(total, size[::-1], interpolation=cv2.INTER_CUBIC)
        total += white_noise(rng, tuple(size)) * np.float32(0.68 * 0.78**octave)
    return cv2.resize(total, shape[::-1], interpolation=cv2.INTER_CUBIC)


def ramp(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """0 at `low`, 1 at `high`, and level beyond them."""
    return np.clip((values - low) * (1 / (high - low)), 0, 1)


def blend(share: np.ndarray, first: tuple[float, ...], second: tuple[float, ...]) -> np.ndarray:
    """A uint8 image that runs from the first colour, where `share` is 0, to the second."""
    levels = np.clip(share * 255, 0, 255).astype(np.uint8)
    return cv2.merge(
        [cv2.LUT(levels, np.linspace(a, b, 256).astype(np.uint8)) for a, b in zip(first, second, strict=True)]
    )


def shaded(colour: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """A uint8 image with every band multiplied by `gain`, which lies between 0 and 2."""
    levels = cv2.convertScaleAbs(gain, alpha=128)
    return cv2.multiply(colour, cv2.merge([levels] * 4), scale=1 / 128)
