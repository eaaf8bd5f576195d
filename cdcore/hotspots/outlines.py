"""Smooth outlines that hold exactly the centres of a region's pixels."""

import contourpy
import cv2
import numpy as np
import shapely

from cdcore.grid import Box

OUTLINE_HALO = 3
_HALF = 127.5
_MARGIN = 25
"""How far the blurred mask is kept from its half-way level, which keeps outlines clear of pixel centres."""
_SIMPLIFY_PX = 0.12

Contours = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Points, where each ring starts among them, and where each polygon starts among the rings."""


def trace(
    labels: np.ndarray, stats: np.ndarray, reach: Box, outer: Box, mask: np.ndarray, whole: Box
) -> list[np.ndarray]:
    """The polygons of each piece, in grid pixels. `labels` covers `reach`, and `mask` covers `outer`."""
    if len(stats) == 1:
        return []
    blurred = cv2.GaussianBlur(mask * np.uint8(255), (2 * OUTLINE_HALO + 1,) * 2, 1.0)[reach.within(outer)]
    x, y = np.arange(reach.left, reach.right) + 0.5, np.arange(reach.top, reach.bottom) + 0.5
    # At the scene's edge the outline runs along the edge itself, not through the last pixels' centres.
    pad = (
        (int(reach.top == 0), int(reach.bottom == whole.bottom)),
        (int(reach.left == 0), int(reach.right == whole.right)),
    )
    labels, blurred = np.pad(labels, pad, "edge"), np.pad(blurred, pad, "edge")
    y, x = np.pad(y, pad[0], constant_values=(0, whole.bottom)), np.pad(x, pad[1], constant_values=(0, whole.right))
    high, low = np.maximum(blurred, 128 + _MARGIN), np.minimum(blurred, 127 - _MARGIN)

    traced = []
    for label, (left, top, width, height, _) in enumerate(stats[1:].tolist(), 1):
        rows, columns = slice(max(top - 1, 0), top + height + 2), slice(max(left - 1, 0), left + width + 2)
        field = np.where(labels[rows, columns] == label, high[rows, columns], low[rows, columns])
        traced.append(_contours(x[columns], y[rows], field))
    return _polygons(traced)


def _contours(x: np.ndarray, y: np.ndarray, field: np.ndarray) -> Contours:
    across, down = np.empty((2, *field.shape))
    across[:], down[:] = x, y[:, None]
    # The class itself: contourpy's factory function spends ten times as long on masked arrays.
    tracer = contourpy.SerialContourGenerator(
        across, down, field, None, corner_mask=False, line_type=contourpy.LineType.Separate, quad_as_tri=False,  # type: ignore[arg-type]
        fill_type=contourpy.FillType.ChunkCombinedOffsetOffset, z_interp=contourpy.ZInterp.Linear,
    )  # fmt: skip
    return tuple(chunks[0] for chunks in tracer.filled(_HALF, np.inf))  # type: ignore[return-value]


def _polygons(traced: list[Contours]) -> list[np.ndarray]:
    """Built in one call, which is far quicker than one for each piece."""
    points, rings, polygons = zip(*traced, strict=True)

    def chained(offsets: tuple[np.ndarray, ...]) -> np.ndarray:
        return np.cumsum(np.concatenate([[0], *(each[1:] - each[:-1] for each in offsets)]), dtype=np.int64)

    # Rounded, so that two blocks give the very same point on their seam.
    rounded = np.round(np.concatenate(points) * 1024) / 1024
    shapes = shapely.from_ragged_array(shapely.GeometryType.POLYGON, rounded, (chained(rings), chained(polygons)))
    return np.split(shapes, np.cumsum([len(each) - 1 for each in polygons])[:-1])


def join(pieces: list[np.ndarray]) -> shapely.Geometry:
    """One region's outline from the polygons of its pieces."""
    polygons = np.concatenate(pieces)
    if len(polygons) == 1:
        return polygons[0]
    return shapely.multipolygons(polygons) if len(pieces) == 1 else shapely.union_all(polygons)


def simplify(outlines: np.ndarray) -> np.ndarray:
    """Normalised first, so that the vertices kept do not depend on where a ring was started."""
    return shapely.simplify(shapely.normalize(outlines), _SIMPLIFY_PX, preserve_topology=False)
