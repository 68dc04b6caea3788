"""Learning a density: a network from an atom to a mixture of Gaussians, and a chance of success.

For d numbers, each component has a logit, d means, d log precisions and the d (d - 1) / 2
entries below the diagonal of a triangular factor. The first component whitens the observation
and the others describe what that leaves, so a shift or a change of scale is learned only once.
The last output is the logit of the chance that the simulator succeeds.
"""

from typing import Any

import numpy as np
from scipy.special import expit

from pymc_abc_partition._arrays import Bools
from pymc_abc_partition._methods.learned import network
from pymc_abc_partition._methods.learned.network import Layers, Singles

COMPONENTS = 4
#: With more numbers, the outputs would not fit the network's width.
MOST_NUMBERS = 3
#: Log precisions are cut off here, so that nothing overflows.
SHARPEST = 12.0


def create(rng: np.random.Generator, n_inputs: int, n_summaries: int) -> list[Layers]:
    """Return the network of an atom."""
    each = 1 + n_summaries * (n_summaries + 3) // 2
    layers = network.create(rng, n_inputs, 3, COMPONENTS * each + 1)
    # Components that started alike would stay alike.
    means = layers[-1][-1, :-1].reshape(each, COMPONENTS)[1 : 1 + n_summaries, 1:]
    means += rng.normal(0, 0.5, means.shape)
    layers[-1][-1, -1] = 4.0
    return [layers]


def loss(
    networks: list[Layers], inputs: Singles, summaries: Singles, is_made: Bools, learns: bool
) -> tuple[float, Layers]:
    """Return a batch's mean loss and, if it `learns`, the gradient in every layer."""
    tape: list[Any] | None = [] if learns else None
    outputs = network.forward(networks[0], inputs, tape).T.copy()
    parts, success = outputs[:-1].reshape(-1, COMPONENTS, len(inputs)), outputs[-1]
    first = _Whitening(parts[1:, :1], summaries.T[:, None])
    rest = _Whitening(parts[1:, 1:], first.white)
    shares = _log_softmax(parts[0])[0]
    terms = shares + np.concatenate([-0.5 * (first.white**2).sum(axis=0), rest.log_density()])
    owners, total = _log_softmax(terms)
    total += first.log_precisions.sum(axis=(0, 1))
    value = np.logaddexp(0, np.where(is_made, -success, success)) - np.where(is_made, total, 0)
    if tape is None:
        return float(value.mean()), []
    owners, shares = (np.exp(np.maximum(logs, -30)) * is_made for logs in (owners, shares))
    slopes = np.empty_like(outputs)
    into = slopes[:-1].reshape(parts.shape)
    into[0], slopes[-1] = shares - owners, expit(success) - is_made
    passed = rest.backward(owners[1:] * rest.white, owners[1:], into[1:, 1:])
    passed = passed.sum(axis=1, keepdims=True) + owners[:1] * first.white
    first.backward(passed, is_made, into[1:, :1])
    return float(value.mean()), network.backward(networks[0], tape, slopes.T / len(inputs))


class _Whitening:
    """Gaussians' residuals. Arrays have the axes (number, component, simulation)."""

    def __init__(self, parts: Singles, values: Singles) -> None:
        size = len(values)
        self.log_precisions = np.clip(parts[size : 2 * size], -SHARPEST, SHARPEST)
        self._is_free = self.log_precisions == parts[size : 2 * size]
        self._precisions, self._factors = np.exp(self.log_precisions), parts[2 * size :]
        self._pairs = [(row, column) for row in range(size) for column in range(row)]
        self._scaled = (values - parts[:size]) * self._precisions
        self.white = self._scaled.copy()
        for factor, (row, column) in zip(self._factors, self._pairs, strict=True):
            self.white[row] += factor * self._scaled[column]

    def log_density(self) -> Singles:
        return (self.log_precisions - 0.5 * self.white**2).sum(axis=0)

    def backward(self, slope: Singles, weight: Any, into: Singles) -> Singles:
        """Fill in the slopes of the parts, given that of `white`; return that of the values."""
        size, scaled = len(slope), slope.copy()
        for index, (row, column) in enumerate(self._pairs):
            into[2 * size + index] = slope[row] * self._scaled[column]
            scaled[column] += slope[row] * self._factors[index]
        into[:size] = -scaled * self._precisions
        into[size : 2 * size] = (scaled * self._scaled - weight) * self._is_free
        return -into[:size]


def _log_softmax(terms: Singles) -> tuple[Singles, Singles]:
    largest = terms.max(axis=0)
    total = largest + np.log(np.exp(np.maximum(terms - largest, -30)).sum(axis=0))
    return terms - total, total
