"""Which bands a method compares, as the analyst names them."""

from collections.abc import Sequence

import numpy as np

from cdcore.align.survey import Survey
from cdcore.errors import ParameterError


def band_names(survey: Survey) -> tuple[str, ...]:
    """The bands that `Normalisation.apply` gives."""
    names = survey.pair.before.band_names
    return names if survey.pair.same_bands and len(survey.normalisation.gain) == len(names) else ("grey",)


def find_band(wanted: str | None, names: Sequence[str], parameter: str = "band") -> int | None:
    """The place of a band given by its name or by its number from 1. None, for all of them, stays None."""
    if not wanted:
        return None
    choices = [name.lower() for name in names] + [str(number + 1) for number in range(len(names))]
    if wanted.lower() not in choices:
        raise ParameterError(
            f"{parameter} cannot be {wanted!r}: the bands to choose from are {', '.join(names)}. "
            f"Give one of these or a number from 1 to {len(names)}, or leave it out to use them all."
        )
    return choices.index(wanted.lower()) % len(names)


def grey_of(bands: np.ndarray, band: int | None) -> np.ndarray:
    return bands.mean(0) if band is None else bands[band]


def value_range(values: np.ndarray) -> tuple[float, float]:
    """What 0 and 255 would be in an 8-bit picture of these values. Never empty."""
    low, high = np.percentile(values, (0.1, 99.9)).tolist()
    if high <= low:
        low, high = float(values.min()), float(values.max())
    return low, high if high > low else low + max(abs(low), 1.0)
