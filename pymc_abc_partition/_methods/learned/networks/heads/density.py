"""Learning a density: a network from an atom to a mixture of Gaussians, and a chance of success.

For d numbers, each component has a logit, d means, d log precisions and the d (d - 1) / 2
entries below the diagonal of a triangular factor. The first component whitens the observation
and the others describe what that leaves, so a shift or a change of scale is learned only once.
The last output is the logit of the chance that the simulator succeeds.
"""

import math
from typing import Any

import numpy as np
from scipy.special import expit

from pymc_abc_partition._arrays import Bools, Floats
from pymc_abc_partition._methods.learned.networks import perceptron
from pymc_abc_partition._methods.learned.networks.forward import stack
from pymc_abc_partition._methods.learned.networks.heads.head import Head
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._numba.decorators import inlined

COMPONENTS = 4
#: With more numbers, the outputs would not fit the network's width.
MOST_NUMBERS = 3
#: Log precisions are cut off here, so that nothing overflows.
SHARPEST = 12.0


_WHITE, _HALF = 2 * MOST_NUMBERS, np.float32(0.5)


class DensityHead(Head):
    """A network of an atom alone."""

    code, n_networks, description = 1, 1, "as a density"

    def create(
        self, rng: np.random.Generator, n_inputs: int, n_summaries: int, is_weighted: bool
    ) -> list[Layers]:
        each = 1 + n_summaries * (n_summaries + 3) // 2
        layers = perceptron.create(rng, n_inputs, 3, COMPONENTS * each + 1)
        # Components that started alike would stay alike.
        means = layers[-1][-1, :-1].reshape(each, COMPONENTS)[1 : 1 + n_summaries, 1:]
        means += rng.normal(0, 0.5, means.shape)
        layers[-1][-1, -1] = 4.0
        return [layers]

    def loss(
        self,
        networks: list[Layers],
        inputs: Singles,
        summaries: Singles,
        succeeded: Bools,
        learns: bool,
    ) -> tuple[float, Layers]:
        tape: list[Any] | None = [] if learns else None
        outputs = perceptron.forward(networks[0], inputs, tape).T.copy()
        parts, success = outputs[:-1].reshape(-1, COMPONENTS, len(inputs)), outputs[-1]
        first = _Whitening(parts[1:, :1], summaries.T[:, None])
        rest = _Whitening(parts[1:, 1:], first.white)
        shares = _log_softmax(parts[0])[0]
        terms = shares + np.concatenate([-0.5 * (first.white**2).sum(axis=0), rest.log_density()])
        owners, total = _log_softmax(terms)
        total += first.log_precisions.sum(axis=(0, 1))
        value = np.logaddexp(0, np.where(succeeded, -success, success)) - np.where(
            succeeded, total, 0
        )
        if tape is None:
            return float(value.mean()), []
        owners, shares = (np.exp(np.maximum(logs, -30)) * succeeded for logs in (owners, shares))
        slopes = np.empty_like(outputs)
        into = slopes[:-1].reshape(parts.shape)
        into[0], slopes[-1] = shares - owners, expit(success) - succeeded
        passed = rest.backward(owners[1:] * rest.white, owners[1:], into[1:, 1:])
        passed = passed.sum(axis=1, keepdims=True) + owners[:1] * first.white
        first.backward(passed, succeeded, into[1:, :1])
        gradients, _ = perceptron.backward(networks[0], tape, slopes.T / len(inputs))
        return float(value.mean()), gradients

    def read(
        self, members: list[list[Layers]], summaries: Singles, has_designs: bool
    ) -> tuple[Singles, Singles]:
        return summaries, np.ones((len(summaries), len(members) if has_designs else 0), np.float32)


DENSITY = DensityHead()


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


@inlined
def add_densities(
    parts: Singles,
    statistics: Singles,
    weights: Singles,
    width: int,
    size: int,
    rows: Floats,
    outputs: Floats,
) -> None:
    """Add what the loss takes away. `parts` is overwritten."""
    success = parts[COMPONENTS * (1 + size * (size + 3) // 2)]
    shared = min(success, 0) - math.log1p(math.exp(-abs(success))) - _log_sum(parts)
    for index in range(COMPONENTS * (1 + size), COMPONENTS * (1 + 2 * size)):
        log_precision = min(max(parts[index], -SHARPEST), SHARPEST)
        parts[index] = math.exp(np.float32(log_precision))
        if index % COMPONENTS:
            parts[index % COMPONENTS] += log_precision
        else:
            shared += log_precision
    white = stack(_WHITE)
    terms = stack(COMPONENTS)
    for slot in range(rows.size):
        terms[0] = _whiten(parts, 0, size, statistics[int(rows[slot]) * width :], white)
        for component in range(1, COMPONENTS):
            terms[component] = _whiten(parts, component, size, white, white[MOST_NUMBERS:])
        if not weights.size or weights[int(rows[slot]) * width]:
            outputs[slot] += shared + _log_sum(terms)


@inlined
def _whiten(parts: Singles, component: int, size: int, values: Singles, white: Singles) -> Any:
    """Fill in a component's residuals, and return its log density."""
    for row in range(size):
        gap = values[row] - parts[COMPONENTS * (1 + row) + component]
        white[row] = gap * parts[COMPONENTS * (1 + size + row) + component]
    total = parts[component]
    for row in range(size - 1, -1, -1):
        for column in range(row):
            factor = 1 + 2 * size + row * (row - 1) // 2 + column
            white[row] += parts[COMPONENTS * factor + component] * white[column]
        total -= _HALF * white[row] * white[row]
    return total


@inlined
def _log_sum(terms: Singles) -> Any:
    largest, total = terms[0], np.float32(0)
    for index in range(1, COMPONENTS):
        largest = max(largest, terms[index])
    for index in range(COMPONENTS):
        total += math.exp(max(terms[index] - largest, np.float32(-30)))
    return largest + math.log(total)
