"""The learned log likelihood, compiled once for all models.

A payload holds, in this order: the atoms' bounds, the table of inputs, the networks' weights,
each observation's statistics, and a header. Weights and statistics are in single precision, two
to a float. The header comes last because only the end of `inputs` is at a known place.

With designs, an observation's statistics end in a weight for each member. Those of a density have
the design's summaries before that: they are inputs, so the networks run for each observation.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, Singles
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._methods.learned.feature_model.forward import (
    ALL_UNITS,
    count_weights,
    flatten,
    run,
    stack,
)
from pymc_abc_partition._methods.learned.feature_model.heads.contrast import (
    CONTRAST_CODE,
    GAUSSIAN,
    LINEAR,
    add_contrasts,
)
from pymc_abc_partition._methods.learned.feature_model.heads.density import (
    add_densities,
)
from pymc_abc_partition._methods.learned.feature_model.heads.head import Head
from pymc_abc_partition._methods.learned.feature_model.perceptron import WIDTH, Layers
from pymc_abc_partition._methods.learned.inputs import FIELDS
from pymc_abc_partition._numba.decorators import entry_point, summing

#: The header: the sizes of an atom, its inputs, the members, an observation's statistics, its
#: weights and its design's summaries; the head's code; and the size of all that comes before.
_N_VALUES, _N_INPUTS, _N_MEMBERS, _WIDTH, _N_WEIGHTS, _N_EXTRAS, _HEAD, _BODY = range(-8, 0)
_HEADER = 8


def pack(
    bounds: Floats,
    table: Floats,
    members: list[Layers],
    statistics: Singles,
    head: Head,
    n_weights: int,
) -> Floats:
    """Return the payload for the networks of an atom, and these observations."""
    singles = np.concatenate([flatten(members), statistics.ravel(), np.zeros(statistics.size % 2)])
    body = np.concatenate([bounds.ravel(), table.ravel(), singles.astype(np.float32).view(float)])
    header = np.empty(_HEADER)
    header[_N_VALUES], header[_N_INPUTS], header[_N_MEMBERS] = (
        bounds.shape[1],
        len(table),
        len(members),
    )
    header[_WIDTH], header[_N_WEIGHTS] = statistics.shape[1], n_weights
    header[_N_EXTRAS] = len(members[0][0]) - 1 - len(table)
    header[_HEAD], header[_BODY] = head.code, body.size
    return np.concatenate([body, header])


@entry_point
def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
    """Give some rows' log likelihoods. `inputs` is an atom, a count, the rows and a payload."""
    n_values = int(inputs[_N_VALUES])
    rows = inputs[n_values + 1 : n_values + 1 + int(inputs[n_values])]
    _score(inputs[inputs.size - _HEADER - int(inputs[_BODY]) :], inputs[:n_values], rows, outputs)


class PackedEnsemble(NamedTuple):
    """The likelihood of some given observations."""

    payload: Floats
    n_rows: int

    def __call__(self, atoms: Floats, rows: Ints) -> Floats:
        """Return, for each atom, the log likelihoods of `rows`, or of its own line of them."""
        rows = np.atleast_2d(rows)
        found = np.empty((len(atoms), rows.shape[1]))
        _score_all(self.payload, np.ascontiguousarray(atoms), rows.astype(float, order="C"), found)
        return found

    def for_sampler(self) -> Likelihood:
        """Return the same, as compiled code calls it."""
        return Likelihood(evaluate, self.payload, self.n_rows)


@entry_point
def _score_all(payload: Floats, atoms: Floats, rows: Floats, found: Floats) -> None:
    for index in range(len(atoms)):
        _score(payload, atoms[index], rows[index % len(rows)], found[index])


@summing
def _score(payload: Floats, atom: Floats, rows: Floats, outputs: Floats) -> None:
    header = payload[payload.size - _HEADER :]
    n_inputs, n_members, width = (
        int(header[_N_INPUTS]),
        int(header[_N_MEMBERS]),
        int(header[_WIDTH]),
    )
    is_inside = True
    for column in range(atom.size):
        is_inside &= payload[column] <= atom[column] <= payload[atom.size + column]
    for slot in range(rows.size):
        outputs[slot] = 0.0 if is_inside else -np.inf
    if not is_inside:
        return
    start = 2 * atom.size + FIELDS * n_inputs
    singles = payload[start : payload.size - _HEADER].view(np.float32)
    table, n_extras, found = (
        payload[2 * atom.size : start],
        int(header[_N_EXTRAS]),
        stack(ALL_UNITS),
    )
    statistics = singles[n_members * count_weights(n_inputs + n_extras) :]
    n_weights = int(header[_N_WEIGHTS])
    size, step = width - n_weights - n_extras, 1 if n_extras else max(rows.size, 1)
    for first in range(0, rows.size, step):
        some, sums = rows[first : first + step], outputs[first : first + step]
        extras = statistics[int(some[0]) * width + size :][:n_extras]
        run(singles, table, atom, extras, n_members, found)
        for member in range(n_members):
            parts, weights = found[member * WIDTH :], statistics[width - n_weights + member :]
            weights = weights[: weights.size if n_weights else 0]
            if header[_HEAD] != CONTRAST_CODE:
                add_densities(parts, statistics, weights, width, size, some, sums)
            else:
                own = statistics[member * (GAUSSIAN + LINEAR) :]
                add_contrasts(parts, own, weights, width, some, sums)
    for slot in range(rows.size):
        outputs[slot] /= n_members
