"""The pulse-coupled neural network: one neuron a pixel, with a feeding and a linking input and a decaying threshold."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

_TENTHS = np.array([[7, 10, 7], [10, 0, 10], [7, 10, 7]], np.float32)
"""Inverse distance to each neighbour, in tenths: whole numbers add up the same in any order, so in any block."""


@dataclass(frozen=True)
class Network:
    alpha_f: float
    alpha_l: float
    alpha_theta: float
    v_f: float
    v_l: float
    v_theta: float
    beta: float
    steps: int

    def pulses(self, stimulus: np.ndarray) -> Iterator[np.ndarray]:
        """Which neurons fire (uint8, 0 or 1) at each of `steps` steps, for a float32 stimulus between 0 and 1.

        The first step, at which all fire, is left out. A wave travels one pixel a step.
        """
        feeding, linking = stimulus.copy(), np.zeros_like(stimulus)
        threshold = np.full_like(stimulus, self.v_theta)
        fired = np.ones(stimulus.shape, np.uint8)
        for _ in range(self.steps):
            neighbours = cv2.filter2D(fired, cv2.CV_32F, _TENTHS)
            feeding *= math.exp(-self.alpha_f)
            feeding += stimulus
            feeding += neighbours * (self.v_f / 10)
            linking *= math.exp(-self.alpha_l)
            linking += neighbours * (self.v_l / 10)
            fired = (feeding * (1 + self.beta * linking) > threshold).view(np.uint8)
            threshold *= math.exp(-self.alpha_theta)
            threshold += fired * np.float32(self.v_theta)
            yield fired

    def signature(self, stimulus: np.ndarray) -> np.ndarray:
        """G[n]: the share of the whole stimulus that fires at each step."""
        return np.array([fired.mean() for fired in self.pulses(stimulus)])


def dissimilarity(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """1 − the correlation of two signatures, whose first axis is the step: 0 for equal ones, about 1 for unrelated."""
    before, after = before - before.mean(0), after - after.mean(0)
    shared, first, second = (
        np.einsum("n...,n...->...", a, b) for a, b in ((before, after), (before,) * 2, (after,) * 2)
    )
    return np.maximum(1 - (shared + 1e-9) / (np.sqrt(first * second) + 1e-9), 0)
