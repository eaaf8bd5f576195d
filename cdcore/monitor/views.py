"""Scenes as they lie on the watch's pixels."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from cdcore.align.registration import Registration
from cdcore.grid import Box, Grid
from cdcore.monitor.layout import relative
from cdcore.scenes.scene import Band, Patch, Scene

ReadBands = Callable[[Box, int, tuple[str, ...]], Patch]
"""Gives the named bands over a box of the watch's grid reduced by a step."""


@dataclass(frozen=True)
class View:
    """One scene, moved by its registration. Its `read` is a `ReadBands`."""

    scene: Scene
    box: Box
    source: Grid
    """`box` as the scene addresses it."""
    registration: Registration

    def read(self, box: Box, step: int, bands: tuple[str, ...]) -> Patch:
        scene, source = self.scene.with_bands(bands), self.registration.source_grid(self.source).reduced(step)
        return self.registration.resample(
            lambda part: scene.read(source.cut(part)), relative(box, self.box, step), step
        )

    def for_display(self) -> "View":
        return replace(self, scene=self.scene.for_display())


@dataclass(frozen=True)
class _Reader:
    """Serves only cuts and reductions of the watch's grid, which is all that a Pair on that grid asks for."""

    origin: Grid
    names: tuple[str, ...]
    source: ReadBands

    def read(self, grid: Grid, bands: tuple[int, ...]) -> Patch:
        placed = ~self.origin.transform * grid.transform
        step = round(placed.a)
        box = Box(round(placed.f / step), round(placed.c / step), *grid.shape)
        return self.source(box, step, tuple(self.names[band] for band in bands))


def as_scene(like: Scene, origin: Grid, box: Box, names: tuple[str, ...], read: ReadBands) -> Scene:
    """A scene over `box` of the watch's grid `origin`, with the name, date and sensor of `like`."""
    bands = tuple(Band(name, index) for index, name in enumerate(names))
    return replace(like, grid=origin.cut(box), bands=bands, reader=_Reader(origin, names, read), shown=None)
