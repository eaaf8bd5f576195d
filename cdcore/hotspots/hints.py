"""A guess at what happened to a region, from its mean spectrum on the two dates."""

import numpy as np

from cdcore.align.survey import Survey
from cdcore.hotspots.tones import Tone
from cdcore.stats.indices import NBR, NDBI, NDVI, NDWI, Bands

_CLEAR_STEP = 0.1
"""In an index."""
_BUILDING_METRES = 3.0
_WET_SHARE = 0.6
"""Of the infrared that the same ground gave before."""


def hints(before: Tone, after: Tone, survey: Survey) -> np.ndarray:
    """For each region: flooded, burned, built up, vegetation lost, or None. All of them need a near-infrared band."""
    names = survey.pair.before.band_names
    found = np.full(before.bands.shape[1], None, object)
    if not survey.pair.same_bands or not NDVI.fits(names):
        return found
    earlier, later = (
        dict(zip(names, date, strict=True)) for date in survey.normalisation.apply(before.bands, after.bands)
    )
    lost = (NDVI(earlier) - NDVI(later) > _CLEAR_STEP) & (NDVI(earlier) > 0.1)
    found[lost] = "vegetation lost"
    if (survey.pair.grid.pixel_size or np.inf) < _BUILDING_METRES:
        found[lost & _lit_and_shaded(before, after, survey)] = "built up"
    if NDBI.fits(names) and "blue" in names:
        found[_built_up(earlier, later)] = "built up"
    if NDWI.fits(names):
        found[_flooded(earlier, later)] = "flooded"
    if NBR.fits(names) and "swir1" in names:
        found[_burned(earlier, later)] = "burned"
    return found


def _lit_and_shaded(before: Tone, after: Tone, survey: Survey) -> np.ndarray:
    """A roof and its shadow are far more varied than the lawn was, or than cleared ground would be."""
    spread = after.spread * np.mean(survey.normalisation.gain)
    return spread > np.maximum(2.5 * before.spread, survey.before[:, ::16].mean(0).std())


def _flooded(before: Bands, after: Bands) -> np.ndarray:
    """Water swallows the infrared and spares the green. Shadow and soot darken both."""
    infrared, green = (after[band] / np.maximum(before[band], 1e-12) for band in ("nir", "green"))
    wet = (NDWI(after) > -0.05) & (NDWI(after) - NDWI(before) > 2 * _CLEAR_STEP)
    return wet & (infrared < _WET_SHARE * np.minimum(green, 1))


def _burned(before: Bands, after: Bands) -> np.ndarray:
    """Char is dark, except in swir2. Bared soil also lowers NBR but is brighter in the red."""
    charred = (after["nir"] < 0.8 * before["nir"]) & (after["red"] < 1.15 * before["red"])
    swir1, swir2 = (after[band] / np.maximum(before[band], 1e-12) for band in ("swir1", "swir2"))
    return charred & (NBR(before) - NBR(after) > _CLEAR_STEP) & (swir2 > np.maximum(1.15 * swir1, 0.6))


def _built_up(before: Bands, after: Bands) -> np.ndarray:
    """Roofs and paving brighten in the blue about as much as in the red. Soil and mud brighten mostly in the red."""
    blue, red = (after[band] - before[band] for band in ("blue", "red"))
    return (NDBI(after) - NDBI(before) > _CLEAR_STEP / 2) & (red > 0.15 * before["red"]) & (blue > 0.7 * red)
