"""Working through a whole scene's shapes a few at a time, since each step copies their points."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np


def batches(sizes: Sequence[int] | np.ndarray, size: int) -> list[slice]:
    """Runs of consecutive items whose sizes add up to about `size`."""
    starts = np.flatnonzero(np.diff(np.cumsum(sizes) // size, prepend=-1)).tolist()
    return [slice(*ends) for ends in pairwise([*starts, len(sizes)])]
