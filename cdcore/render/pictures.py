"""Pictures of a chosen size: whole scenes, chips around a hot spot, and their files."""

import cv2
import numpy as np
import shapely

from cdcore.grid import Box, Grid
from cdcore.render.imagery import Paint, step_to_fit

_LEAST_CHIP_PX = 48
_CHIP_CONTEXT = 1.7
_STRIP_ROWS = 256
_FRACTION_BITS = 4


def paint_box(paint: Paint, grid: Grid, box: Box, step: int = 1) -> np.ndarray:
    """`box` lies on the grid reduced by `step`, and is clear where it reaches outside."""
    pixels = np.zeros((*box.shape, 4), np.uint8)
    for part in (box & grid.box.reduced(step)).tiles(max(_STRIP_ROWS, 2048 // step)):
        pixels[part.within(box)] = paint(part, step)
    return pixels


def picture(paint: Paint, grid: Grid, side: int, box: Box | None = None, *, smooth: bool = True) -> np.ndarray:
    """RGBA of a box (the whole grid by default), scaled so that its longer side is `side`."""
    box = box or grid.box
    step = step_to_fit(box, 2 * side)
    coarse, scale = box.reduced(step), side / max(box.shape)
    pixels = paint_box(paint, grid, coarse, step)
    size = max(round(box.width * scale), 1), max(round(box.height * scale), 1)
    how = cv2.INTER_AREA if scale * step < 1 else cv2.INTER_CUBIC
    return cv2.resize(pixels, size, interpolation=how if smooth else cv2.INTER_NEAREST_EXACT)


def chip_box(shape: shapely.Geometry, grid: Grid) -> Box:
    """A square around a shape with some of its surroundings, kept inside the grid where it fits."""
    left, top, right, bottom = shape.bounds
    extent = max(right - left, bottom - top)
    side = round(min(max(_CHIP_CONTEXT * extent, _LEAST_CHIP_PX), max(extent, min(grid.shape))))

    def start(centre: float, length: int) -> int:
        return round(np.clip(centre - side / 2, 0, length - side) if side <= length else (length - side) / 2)

    return Box(start((top + bottom) / 2, grid.height), start((left + right) / 2, grid.width), side, side)


def chip(
    paint: Paint, grid: Grid, shape: shapely.Geometry, side: int = 240, outline: tuple[int, ...] | None = None
) -> np.ndarray:
    """RGBA, `side` pixels square, around a shape in the grid's pixels; with its outline in an RGB colour if given."""
    box = chip_box(shape, grid)
    pixels = picture(paint, grid, side, box)
    if outline:
        draw_outlines(pixels, box, shape, outline)
    return pixels


def draw_outlines(pixels: np.ndarray, box: Box, shape: shapely.Geometry, colour: tuple[int, ...]) -> None:
    """Draws on a picture of `box`, in place."""
    scale = pixels.shape[1] / box.width
    parts = shapely.get_parts(shape)
    lines = [line for part in parts for line in (shapely.get_rings(part) if part.area else [part])]
    points = [(shapely.get_coordinates(line) - (box.left, box.top)) * scale - 0.5 for line in lines]
    fixed = [(line * 2**_FRACTION_BITS).round().astype(np.int32) for line in points]
    cv2.polylines(pixels, fixed, False, (*colour[:3], 255), 1 + len(pixels) // 400, cv2.LINE_AA, _FRACTION_BITS)


def encode(pixels: np.ndarray, *, photo: bool = False, quality: int = 90) -> tuple[bytes, str]:
    """A file's content and media type: JPEG for a photo with no clear pixel, otherwise PNG."""
    if photo and pixels[..., 3].min() == 255:
        options = [cv2.IMWRITE_JPEG_QUALITY, quality]
        return cv2.imencode(".jpg", cv2.cvtColor(pixels, cv2.COLOR_RGBA2BGR), options)[1].tobytes(), "image/jpeg"
    return cv2.imencode(".png", cv2.cvtColor(pixels, cv2.COLOR_RGBA2BGRA))[1].tobytes(), "image/png"
