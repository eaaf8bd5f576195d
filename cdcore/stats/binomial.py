"""The binomial tail in logs. It never underflows, so the strongest changes do not tie."""

import math

import numpy as np
from scipy import special

_EDGE = 1e-6


def tail_deviate(trials: np.ndarray, successes: np.ndarray, p: np.ndarray | float) -> np.ndarray:
    """The Gaussian deviate whose tail bounds P(at least `successes` in `trials`) from above.

    This is the bound of Zubkov and Serov (2013), which is off by less than one success. Counts need not be whole,
    so effective sample sizes can be given. Where there is no excess over `p` it is 0.
    """
    p = np.clip(p, _EDGE, 1 - _EDGE)
    share = np.clip((successes - 1) / np.maximum(trials, _EDGE), p, 1 - _EDGE).astype(trials.dtype, copy=False)
    divergence = share * np.log(share / p) + (1 - share) * np.log((1 - share) / (1 - p))
    return np.sqrt(np.maximum(2 * trials * divergence, 0))


def log10_tail(deviate: np.ndarray) -> np.ndarray:
    """For what `tail_deviate` gives. With no excess the tail is taken as 1."""
    tail = np.zeros_like(deviate)
    excess = deviate > 0
    tail[excess] = special.log_ndtr(-deviate[excess]) / math.log(10)
    return tail
