"""Smooth outlines that hold exactly the centres of a region's pixels."""

import contourpy
import cv2
import numpy as np
import shapely

from cdcore.grid import Box

OUTLINE_HALO = 3
_HALF = 127.5
_MARGIN = 50
"""How far the blurred mask is kept from its half-way level, which keeps outlines clear of pixel centres."""
_SIMPLIFY_PX = 0.15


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

    outlines = []
    for label, (left, top, width, height, _) in enumerate(stats[1:].tolist(), 1):
        rows, columns = slice(max(top - 1, 0), top + height + 2), slice(max(left - 1, 0), left + width + 2)
        field = np.where(labels[rows, columns] == label, high[rows, columns], low[rows, columns])
        outlines.append(_polygons(x[columns], y[rows], field))
    return outlines


def _polygons(x: np.ndarray, y: np.ndarray, field: np.ndarray) -> np.ndarray:
    tracer = contourpy.contour_generator(x, y, field, fill_type=contourpy.FillType.ChunkCombinedOffsetOffset)
    (points,), (rings,), (outers,) = tracer.filled(_HALF, np.inf)  # type: ignore[misc]
    # Rounded, so that two blocks give the very same point on their seam.
    points = np.round(np.asarray(points) * 1024) / 1024
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, (rings, outers))


def join(pieces: list[np.ndarray]) -> shapely.Geometry:
    """One region's outline from the polygons of its pieces."""
    polygons = np.concatenate(pieces)
    if len(polygons) == 1:
        return polygons[0]
    return shapely.multipolygons(polygons) if len(pieces) == 1 else shapely.union_all(polygons)


def simplify(outlines: np.ndarray) -> np.ndarray:
    """Normalised first, so that the vertices kept do not depend on where a ring was started."""
    return shapely.simplify(shapely.normalize(outlines), _SIMPLIFY_PX, preserve_topology=False)
