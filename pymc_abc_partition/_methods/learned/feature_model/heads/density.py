"""Learning a density: a network from an atom to a mixture of Gaussians, and a chance of success.

For d numbers, each component has a logit, d means, d log precisions and the d (d - 1) / 2
entries below the diagonal of a triangular factor. The first component whitens the observation
and the others describe what that leaves, so a shift or a change of scale is learned only once.
The last output is the logit of the chance that the simulator succeeds.
"""

import math
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Singles
from pymc_abc_partition._methods.learned.feature_model import perceptron
from pymc_abc_partition._methods.learned.feature_model.forward import stack
from pymc_abc_partition._methods.learned.feature_model.heads.head import Head
from pymc_abc_partition._methods.learned.feature_model.perceptron import Layers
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
    loss = "density", (COMPONENTS, SHARPEST)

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

    def read(
        self, members: list[list[Layers]], summaries: Singles, has_designs: bool
    ) -> tuple[Singles, Singles]:
        return summaries, np.ones((len(summaries), len(members) if has_designs else 0), np.float32)


DENSITY = DensityHead()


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
