"""Scenes as pictures, stretched so that two dates compare."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cdcore.align.normalise import Normalisation, fit_normalisation
from cdcore.align.pair import Block, Pair
from cdcore.grid import Box, Grid
from cdcore.render.presets import Preset, choose_preset, shared_presets
from cdcore.render.stretch import Stretch, fit_matched, fit_stretch
from cdcore.scenes.scene import Patch, Scene

Paint = Callable[[Box, int], np.ndarray]
"""Gives uint8 RGBA, (height, width, 4), of a box that lies inside a grid reduced by a step."""

_WHOLE_UP_TO = 600_000
_SAMPLE_SIDE = 64
_SAMPLES_ACROSS = 7
_MOST_PIXELS = 60_000


@dataclass(frozen=True)
class Imagery:
    """One date in one preset. It is a `Paint`."""

    read: Callable[[Box, int], Patch]
    """Gives the preset's bands, each once."""
    preset: Preset
    stretch: Stretch

    def __call__(self, box: Box, step: int = 1) -> np.ndarray:
        patch = self.read(box, step)
        return self.stretch.rgba(Patch(_channels(patch.values, self.preset), patch.valid))


def scene_imagery(scene: Scene, preset: str | None = None, grid: Grid | None = None) -> Imagery:
    """One scene by itself, on its own grid unless another is given."""
    scene = scene.for_display()
    chosen, target = choose_preset(scene.band_names, preset), grid or scene.grid
    shown = scene.with_bands(_distinct(chosen))

    def read(box: Box, step: int) -> Patch:
        return shown.read(target.reduced(step).cut(box))

    patches = [read(box, 1) for box in _sample_boxes(target)]
    if not any(patch.valid.any() for patch in patches):
        step = step_to_fit(target.box, 512)
        patches = [read(target.box.reduced(step), step)]
    sample = _pixels([(patch.values, patch.valid) for patch in patches], chosen)
    return Imagery(read, chosen, fit_stretch(sample, chosen.true_colour))


def pair_imagery(pair: Pair, preset: str | None = None) -> tuple[Imagery, Imagery]:
    """Both dates on the common grid, registered. Differences of light and haze are taken off the later one."""
    before, after = pair.before.for_display(), pair.after.for_display()
    key = preset or pair_presets(pair)[0].key
    first, second = choose_preset(before.band_names, key), choose_preset(after.band_names, key)
    same_place = dict(zip(pair.before.band_names, pair.after.band_names, strict=True)) if pair.same_bands else {}
    twins = tuple(same_place.get(name, "") for name in first.bands)
    if matched := set(twins) <= set(after.band_names):
        second = replace(first, bands=twins)
    before, after = before.with_bands(_distinct(first)), after.with_bands(_distinct(second))
    shown = replace(pair, before=before, after=after, typical=None, area=None)
    blocks = _sample_blocks(shown)
    earlier = _pixels([(block.before, block.valid) for block in blocks], first)
    later = _pixels([(block.after, block.valid) for block in blocks], second)
    if matched and earlier.size:
        match = fit_normalisation(blocks, same_bands=True, radar=pair.sensor == "sar")
        stretches = fit_matched(earlier, later, *_by_channel(match, second), first.true_colour)
    else:
        stretches = fit_stretch(earlier, first.true_colour), fit_stretch(later, second.true_colour)
    return Imagery(shown.read_before, first, stretches[0]), Imagery(shown.read_after, second, stretches[1])


def pair_presets(pair: Pair) -> list[Preset]:
    """The default first."""
    return shared_presets(pair.before.for_display().band_names, pair.after.for_display().band_names)


def step_to_fit(box: Box, side: int) -> int:
    """The smallest power of two that brings the box's longer side down to `side`."""
    return 1 << max((max(box.shape) - 1) // side, 0).bit_length()


def _distinct(preset: Preset) -> tuple[str, ...]:
    return tuple(dict.fromkeys(preset.bands))


def _channels(values: np.ndarray, preset: Preset) -> np.ndarray:
    if preset.key == "grey" or len(preset.bands) != 3:
        return values.mean(0, keepdims=True)
    names = _distinct(preset)
    return values if len(names) == 3 else values[[names.index(name) for name in preset.bands]]


def _by_channel(match: Normalisation, preset: Preset) -> tuple[np.ndarray, np.ndarray]:
    return _channels(np.array(match.gain), preset), _channels(np.array(match.offset), preset)


def _sample_boxes(grid: Grid) -> list[Box]:
    """At full resolution, since a coarse read of a file without overviews would decode all of it."""
    if grid.box.size <= _WHOLE_UP_TO:
        return [grid.box]
    shares = (np.arange(_SAMPLES_ACROSS) + 0.5) / _SAMPLES_ACROSS
    centres = [Box(int(down * grid.height), int(across * grid.width), 0, 0) for down in shares for across in shares]
    return [centre.grown(_SAMPLE_SIDE // 2) & grid.box for centre in centres]


def _sample_blocks(pair: Pair) -> list[Block]:
    blocks = [block for block in map(pair.read, _sample_boxes(pair.grid)) if block.valid.any()]
    step = step_to_fit(pair.grid.box, 512)
    return blocks or [pair.read(pair.grid.box.reduced(step), step)]


def _pixels(parts: Sequence[tuple[np.ndarray, np.ndarray]], preset: Preset) -> np.ndarray:
    pixels = np.hstack([values[:, valid] for values, valid in parts])
    return _channels(pixels[:, :: pixels.shape[1] // _MOST_PIXELS + 1], preset)
