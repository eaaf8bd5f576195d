"""What a method shows of its workings: pictures and marks for the map, and charts."""

from dataclasses import dataclass

import numpy as np

from cdcore.grid import Box


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    box: Box
    pixels: np.ndarray
    """uint8, (height, width, 4), RGBA."""
    legend: tuple[tuple[str, str], ...] = ()
    """Pairs of a CSS colour and its meaning."""


@dataclass(frozen=True)
class Marks:
    title: str
    colour: str
    points: np.ndarray
    """(count, 2): x and y in the grid's pixels."""


@dataclass(frozen=True)
class Curve:
    label: str
    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    rules: tuple[tuple[str, float], ...] = ()
    """Labelled vertical lines, such as thresholds."""


Exhibit = Picture | Marks | Chart
