"""Two quick learners over a table of features: extremely randomised trees, and a small network. Both are seeded."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, Self

import numpy as np
from scipy import special

_FEATURES_A_SPLIT = 0.4
_HIDDEN, _STEPS, _BATCH = 48, 120, 192
_RATE, _DECAY, _NOISE = 0.012, 1e-3, 0.6


@dataclass(frozen=True)
class Forest:
    """Geurts, Ernst and Wehenkel (2006). The trees are called directly: an ensemble's checks cost more than they do."""

    trees: tuple[Any, ...]
    values: tuple[np.ndarray, ...]

    @classmethod
    def fit(cls, table: np.ndarray, target: np.ndarray, weight: np.ndarray, *, count: int, leaf_weight: float) -> Self:
        """`target` is (rows,) or (rows, outputs). No leaf holds less than `leaf_weight`."""
        from sklearn.tree import ExtraTreeRegressor

        table, target = np.asfortranarray(table, np.float32), target.astype(np.float64)
        options = {"max_features": _FEATURES_A_SPLIT, "min_weight_fraction_leaf": min(leaf_weight / weight.sum(), 0.5)}
        trees = tuple(
            ExtraTreeRegressor(**options, random_state=seed).fit(table, target, weight, check_input=False).tree_
            for seed in range(count)
        )
        return cls(trees, tuple(tree.value.reshape(-1, *target.shape[1:]).astype(np.float32) for tree in trees))

    def predict(self, table: np.ndarray) -> np.ndarray:
        table = np.ascontiguousarray(table, np.float32)
        votes = (values.take(tree.apply(table), 0) for tree, values in zip(self.trees, self.values, strict=True))
        return reduce(np.add, votes) / np.float32(len(self.trees))


@dataclass(frozen=True)
class Network:
    """One hidden layer, trained on noisy copies of the rows. It draws the slanted boundaries that trees cannot."""

    inner: np.ndarray
    inner_bias: np.ndarray
    outer: np.ndarray
    outer_bias: np.ndarray

    @classmethod
    def fit(cls, table: np.ndarray, target: np.ndarray, weight: np.ndarray) -> Self:
        rng, width = np.random.default_rng(0), table.shape[1]
        centre, spread = table.mean(0, np.float32), np.maximum(table.std(0, np.float32), 1)
        table, target = (table - centre) / spread, target.astype(np.float32)
        inner = rng.standard_normal((width, _HIDDEN), np.float32) / (2 * width**0.5)
        outer = rng.standard_normal(_HIDDEN, np.float32) / (2 * _HIDDEN**0.5)
        network = cls(inner, np.zeros(_HIDDEN, np.float32), outer, np.zeros(1, np.float32))
        noise = _NOISE * rng.standard_normal((_BATCH + 8 * _STEPS, width), np.float32)
        parameters = (network.inner, network.inner_bias, network.outer, network.outer_bias)
        moments = [np.zeros((2, *parameter.shape), np.float32) for parameter in parameters]
        for step, rows in enumerate(rng.choice(len(table), (_STEPS, _BATCH), p=weight / weight.sum())):
            slopes = network._slopes(table[rows] + noise[8 * step : 8 * step + _BATCH], target[rows])
            for parameter, slope, moment in zip(parameters, slopes, moments, strict=True):
                _adam(parameter, slope, moment, step)
        return cls(inner / spread[:, None], network.inner_bias - centre / spread @ inner, outer, network.outer_bias)

    def predict(self, table: np.ndarray) -> np.ndarray:
        return special.expit(self._hidden(table) @ self.outer + self.outer_bias)

    def _hidden(self, table: np.ndarray) -> np.ndarray:
        return np.maximum(table @ self.inner + self.inner_bias, 0)

    def _slopes(self, table: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, ...]:
        """Of the cross-entropy, for each field in turn."""
        hidden = self._hidden(table)
        error = (special.expit(hidden @ self.outer + self.outer_bias) - target) / len(table)
        back = error[:, None] * self.outer * (hidden > 0)
        return table.T @ back + _DECAY * self.inner, back.sum(0), error @ hidden + _DECAY * self.outer, error.sum()


def _adam(parameter: np.ndarray, slope: np.ndarray, moments: np.ndarray, step: int) -> None:
    moments[0] += 0.1 * (slope - moments[0])
    moments[1] += 0.01 * (slope * slope - moments[1])
    rate = _RATE * (1 - step / _STEPS) * (1 - 0.99 ** (step + 1)) ** 0.5 / (1 - 0.9 ** (step + 1))
    parameter -= rate * moments[0] / (np.sqrt(moments[1]) + 1e-8)
