"""Which bands go to red, green and blue."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    key: str
    title: str
    bands: tuple[str, ...]
    """Three bands for colour, or any other number to average to grey."""
    true_colour: bool = False


_NAMED = (
    Preset("natural", "Natural colour", ("red", "green", "blue"), true_colour=True),
    Preset("infrared", "Infrared: plants are red", ("nir", "red", "green")),
    Preset("shortwave", "Short-wave: burns and water", ("swir2", "nir", "red")),
    Preset("agriculture", "Crops and moisture", ("swir1", "nir", "blue")),
)
_POLARISATIONS = (("vv", "vh"), ("hh", "hv"))
_MOST_SINGLE_BANDS = 13


def presets_for(names: Sequence[str]) -> list[Preset]:
    """The presets that these bands allow, the default first."""
    if len(names) == 1:
        return [Preset("grey", "Grey", tuple(names))]
    colour = [preset for preset in _NAMED if set(preset.bands) <= set(names)]
    radar = [pair for pair in _POLARISATIONS if set(pair) <= set(names)]
    if not colour and not radar and len(names) >= 3:
        colour = [Preset("first", "First three bands", tuple(names[:3]))]
        if len(names) >= 4:
            colour = [
                Preset("321", "Bands 3, 2, 1", (names[2], names[1], names[0])),
                Preset("432", "Bands 4, 3, 2", (names[3], names[2], names[1])),
                *colour,
            ]
    grey = Preset("grey", "Grey", radar[0][:1] if radar else colour[0].bands if colour else tuple(names))
    dual = [Preset("dual", "Both polarisations", (like, cross, like)) for like, cross in radar[:1]]
    single = [Preset(f"band:{name}", f"Band: {name}", (name,)) for name in names[:_MOST_SINGLE_BANDS]]
    return [*colour, grey, *dual, *single]


def choose_preset(names: Sequence[str], key: str | None) -> Preset:
    """The preset called `key`, or the default where these bands do not allow it."""
    presets = presets_for(names)
    return next((preset for preset in presets if preset.key == key), presets[0])


def shared_presets(before: Sequence[str], after: Sequence[str]) -> list[Preset]:
    """What to offer for a pair. A date that lacks a preset's bands is shown in its own default."""
    first, second = presets_for(before), presets_for(after)
    if len(before) == 1 or len(after) == 1 or first[0].key == "grey":
        return max(first, second, key=lambda presets: (presets[0].key != "grey", len(presets)))
    keys = {preset.key for preset in second}
    return [first[0], *(preset for preset in first[1:] if preset.key in keys)]
