"""The learned log likelihood, compiled once for all models.

A payload holds, in this order: the atoms' bounds, the table of inputs, the networks' weights,
each observation's statistics, and a header. Weights and statistics are in single precision, two
to a float. The header comes last because only the end of `inputs` is at a known place.

With designs, an observation's statistics end in a weight for each member. Those of a density have
the design's summaries before that: they are inputs, so the networks run for each observation.
"""

import math
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.learned import contrast
from pymc_abc_partition._methods.learned.contrast import GAUSSIAN, LINEAR
from pymc_abc_partition._methods.learned.density import COMPONENTS, MOST_NUMBERS, SHARPEST
from pymc_abc_partition._methods.learned.forward import (
    ALL_UNITS,
    count_weights,
    flatten,
    run,
    stack,
)
from pymc_abc_partition._methods.learned.inputs import FIELDS
from pymc_abc_partition._methods.learned.network import WIDTH, Layers, Singles
from pymc_abc_partition._numba.decorators import entry_point, inlined, summing

_HEADER, _WHITE, _HALF = 8, 2 * MOST_NUMBERS, np.float32(0.5)


def pack(
    bounds: Floats,
    table: Floats,
    members: list[Layers],
    statistics: Singles,
    is_density: bool,
    is_weighted: bool,
) -> Floats:
    """Return the payload for the networks of an atom, and these observations."""
    singles = np.concatenate([flatten(members), statistics.ravel(), np.zeros(statistics.size % 2)])
    body = np.concatenate([bounds.ravel(), table.ravel(), singles.astype(np.float32).view(float)])
    sizes = bounds.shape[1], len(table), len(members), statistics.shape[1], is_density
    n_extras = len(members[0][0]) - 1 - len(table)
    return np.concatenate([body, [*sizes, is_weighted, n_extras, body.size]])


@entry_point
def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
    """Give some rows' log likelihoods. `inputs` is an atom, a count, the rows and a payload."""
    n_values = int(inputs[-_HEADER])
    rows = inputs[n_values + 1 : n_values + 1 + int(inputs[n_values])]
    _score(inputs[inputs.size - _HEADER - int(inputs[-1]) :], inputs[:n_values], rows, outputs)


def log_likelihoods(payload: Floats, atoms: Floats, rows: Ints) -> Floats:
    """Return, for each atom, the log likelihoods of `rows`, or of its own line of them."""
    rows = np.atleast_2d(rows)
    found = np.empty((len(atoms), rows.shape[1]))
    _score_all(payload, np.ascontiguousarray(atoms), rows.astype(float, order="C"), found)
    return found


@entry_point
def _score_all(payload: Floats, atoms: Floats, rows: Floats, found: Floats) -> None:
    for index in range(len(atoms)):
        _score(payload, atoms[index], rows[index % len(rows)], found[index])


@summing
def _score(payload: Floats, atom: Floats, rows: Floats, outputs: Floats) -> None:
    header = payload[payload.size - _HEADER :]
    n_inputs, n_members, width = int(header[1]), int(header[2]), int(header[3])
    is_inside = True
    for column in range(atom.size):
        is_inside &= payload[column] <= atom[column] <= payload[atom.size + column]
    for slot in range(rows.size):
        outputs[slot] = 0.0 if is_inside else -np.inf
    if not is_inside:
        return
    start = 2 * atom.size + FIELDS * n_inputs
    singles = payload[start : payload.size - _HEADER].view(np.float32)
    table, n_extras, found = payload[2 * atom.size : start], int(header[6]), stack(ALL_UNITS)
    statistics = singles[n_members * count_weights(n_inputs + n_extras) :]
    n_weights = n_members * int(header[5])
    size, step = width - n_weights - n_extras, 1 if n_extras else max(rows.size, 1)
    for first in range(0, rows.size, step):
        some, sums = rows[first : first + step], outputs[first : first + step]
        extras = statistics[int(some[0]) * width + size :][:n_extras]
        run(singles, table, atom, extras, n_members, found)
        for member in range(n_members):
            parts, weights = found[member * WIDTH :], statistics[width - n_weights + member :]
            weights = weights[: weights.size * (n_weights > 0)]
            if header[4]:
                _add_densities(parts, statistics, weights, width, size, some, sums)
            else:
                own = statistics[member * (GAUSSIAN + LINEAR) :]
                _add_contrasts(parts, own, weights, width, some, sums)
    for slot in range(rows.size):
        outputs[slot] /= n_members


@inlined
def _add_contrasts(
    parts: Singles, statistics: Singles, weights: Singles, width: int, rows: Floats, outputs: Floats
) -> None:
    """Add the scores of `contrast.loss`. `parts` is overwritten."""
    precisions, shared = parts[GAUSSIAN + LINEAR :], parts[2 * GAUSSIAN + LINEAR]
    for index in range(GAUSSIAN):
        log = np.float32(min(max(precisions[index], -contrast.SHARPEST), contrast.SHARPEST))
        precisions[index], shared = math.exp(log), shared + log
    for slot in range(rows.size):
        own, total = statistics[int(rows[slot]) * width :], shared
        for index in range(GAUSSIAN):
            gap = (own[index] - parts[index]) * precisions[index]
            total -= _HALF * gap * gap
        for index in range(GAUSSIAN, GAUSSIAN + LINEAR):
            total += own[index] * parts[index]
        outputs[slot] += total * weights[int(rows[slot]) * width] if weights.size else total


@inlined
def _add_densities(
    parts: Singles,
    statistics: Singles,
    weights: Singles,
    width: int,
    size: int,
    rows: Floats,
    outputs: Floats,
) -> None:
    """Add what `density.loss` takes away. `parts` is overwritten."""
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
