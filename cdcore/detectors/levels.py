"""The threshold that a method learns for itself when the analyst gives none."""

import numpy as np

from cdcore.stats.nfa import Null
from cdcore.stats.thresholds import kapur, otsu

_LEVELS = 256
_SURE_SPREADS = 12
"""Evidence this far out of the stable ground is change, even where stronger changes pull the threshold up."""
_LEAST_SPREADS = 1.5
_KAPUR_SHARE = 0.7


def automatic_level(maps: list[np.ndarray], null: Null, floor: float) -> float:
    """Between Otsu's threshold, which marks too much where little changed, and Kapur's, which marks too little.

    `floor` is the least evidence that a hot spot must peak at; its outline may lie somewhat lower.
    """
    values = np.concatenate([image[~np.isnan(image)][::5] for image in maps])
    top = max(float(np.quantile(values, 0.999)), floor)
    counts = np.histogram(values.clip(0, top), _LEVELS, (0, top))[0]
    split = float(_KAPUR_SHARE * kapur(counts) + (1 - _KAPUR_SHARE) * otsu(counts)) * top / _LEVELS
    return max(min(split, max(null.level(_SURE_SPREADS), 0.7 * floor)), null.level(_LEAST_SPREADS), floor / 2)
