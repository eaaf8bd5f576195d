"""Pictures and curves for the methods' exhibits."""

import numpy as np

from cdcore.detectors.exhibits import Curve

_BINS = 96


def grey_pixels(shade: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """RGBA from values of 0 (black) to 1 (white); clear where nothing was analysed."""
    grey = np.rint(255 * shade.clip(0, 1)).astype(np.uint8)
    return np.dstack([grey, grey, grey, valid * np.uint8(255)])


def histogram_curve(label: str, values: np.ndarray, low: float, high: float) -> Curve:
    """In per cent of the values."""
    values = values.ravel()
    if np.array_equal(values, np.rint(values)) and high - low > 1:
        # Whole numbers need bins of a whole width, or the curve is a comb.
        width = np.ceil((high - low) / _BINS)
        edges = np.arange(np.floor(low) - 0.5, high + width, width)
    else:
        edges = np.linspace(low, high, _BINS + 1)
    counts = np.histogram(values, edges)[0] * ((high - low) / _BINS / (edges[1] - edges[0]))
    return Curve(label, (edges[1:] + edges[:-1]) / 2, 100 * counts / max(values.size, 1))
