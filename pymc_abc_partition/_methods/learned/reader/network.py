"""The reader's network, and its gradient: from the rows of some windows to a vector for each.

A row's *state* has four parts, each worked out from those before it:

1. `_FIRST` units of its inputs. Half are ramps, and half products of two linear functions.
2. Linear functions of its inputs. The last is always 1.
3. The memories of the earlier rows: h ← h + gate (candidate - h). Only this is sequential.
4. More ramps.

The outputs are products of pairs of linear functions of the last three parts, averaged over the
rows, as a log likelihood is a sum over rows of terms in the row and its past.
"""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles
from pymc_abc_partition._numba.decorators import for_threads, inlined

_FIRST, _LINEAR, MEMORIES, _SECOND, N_OUTPUTS = 32, 16, 32, 32, 32
#: Where the last three parts begin, and the state's width.
_AT_LINEAR = _FIRST
AT_MEMORIES = _AT_LINEAR + _LINEAR
AT_SECOND = AT_MEMORIES + MEMORIES
_WIDTH = AT_SECOND + _SECOND
_HALF, _ONE = np.float32(0.5), np.float32(1)


class Recall(NamedTuple):
    """What `undo_remember` needs, and overwrites. All but `starts` have a row for each row."""

    inputs: Singles
    starts: Ints
    states: Singles
    first_slopes: Singles
    gates: Singles  # each memory's slope in its gate's input, and then in its candidate


class Tape(NamedTuple):
    """The same for `backward`."""

    recall: Recall
    second_slopes: Singles
    factors: Singles


def create_layer(rng: np.random.Generator, n_inputs: int, n_outputs: int) -> Singles:
    """Return one that keeps its inputs' scale."""
    return (rng.standard_normal((n_inputs, n_outputs)) / n_inputs**0.5).astype(np.float32)


def create_memory(rng: np.random.Generator, n_inputs: int) -> Layers:
    """Return the layers of `remember`, whose memories last from one row to some hundreds."""
    layers = [
        create_layer(rng, n_inputs, AT_MEMORIES),
        create_layer(rng, AT_MEMORIES, 2 * MEMORIES),
    ]
    layers[1][:, :MEMORIES] *= _HALF
    layers[1][-1, :MEMORIES] = np.linspace(-2, 1, MEMORIES)
    return layers


def create(rng: np.random.Generator, n_inputs: int) -> Layers:
    """Return a whole network."""
    layers = [*create_memory(rng, n_inputs), create_layer(rng, AT_SECOND, _SECOND)]
    layers.append(create_layer(rng, _WIDTH - _AT_LINEAR, 2 * N_OUTPUTS))
    layers[3][_LINEAR - 1, N_OUTPUTS:] = 0.5  # So the outputs have a linear part from the start.
    return layers


def begin_states(layer: Singles, inputs: Singles, width: int) -> tuple[Singles, Singles]:
    """Return states so wide, with their first two parts; and what `undo_first` needs."""
    states, slopes = (np.empty((len(inputs), size), inputs.dtype) for size in (width, _FIRST))
    np.matmul(inputs, layer, out=states[:, :AT_MEMORIES])
    _activate_first(states, slopes)
    return states, slopes


def remember(layers: Layers, inputs: Singles, starts: Ints, width: int = AT_SECOND) -> Recall:
    """Work out the states' first three parts, given where each window's rows begin."""
    states, slopes = begin_states(layers[0], inputs, width)
    gates = states[:, :AT_MEMORIES] @ layers[1]
    _remember(gates, starts, np.empty(MEMORIES, inputs.dtype), states)
    return Recall(inputs, starts, states, slopes, gates)


def undo_remember(layers: Layers, recall: Recall, by_states: Singles) -> Layers:
    """Return a loss's gradient in those two layers, given its slopes in those three parts."""
    inputs, starts, states, slopes, gates = recall
    _undo_memories(gates, starts, np.empty(MEMORIES, inputs.dtype), by_states)
    totals = gates @ layers[1].T
    undo_first(totals, by_states, states, slopes)
    return [inputs.T @ totals, states[:, :AT_MEMORIES].T @ gates]


def forward(layers: Layers, inputs: Singles, starts: Ints) -> tuple[Singles, Tape]:
    """Return each window's outputs."""
    recall = remember(layers, inputs, starts, _WIDTH)
    states, second = recall.states, np.empty((len(inputs), _SECOND), inputs.dtype)
    outputs = np.zeros((len(starts) - 1, N_OUTPUTS), inputs.dtype)
    np.matmul(states[:, :AT_SECOND], layers[2], out=states[:, AT_SECOND:])
    _activate_second(states, second)
    factors = states[:, _AT_LINEAR:] @ layers[3]
    _add_products(factors, starts, outputs)
    outputs /= np.diff(starts)[:, None]
    return outputs, Tape(recall, second, factors)


def backward(layers: Layers, tape: Tape, slope: Singles) -> Layers:
    """Return a loss's gradient in each layer, given its `slope` in the outputs."""
    recall, second, factors = tape
    starts, states = recall.starts, recall.states
    _undo_products(factors, starts, (slope / np.diff(starts)[:, None]).astype(states.dtype))
    by_factors = factors @ layers[3].T
    second *= by_factors[:, AT_SECOND - _AT_LINEAR :]
    by_states = second @ layers[2].T
    by_states[:, _AT_LINEAR:] += by_factors[:, : AT_SECOND - _AT_LINEAR]
    last = states[:, :AT_SECOND].T @ second, states[:, _AT_LINEAR:].T @ factors
    return [*undo_remember(layers, recall, by_states), *last]


@inlined
def _ramp(x: float) -> tuple[float, float]:
    """Return the perceptron's ramp, and its slope."""
    root = _ONE / np.sqrt(_ONE + x * x)
    half = _HALF * x * root
    return x * (half + _HALF), half + _HALF + half * root * root


@for_threads
def _activate_first(states: Singles, slopes: Singles) -> None:
    for row in range(len(states)):
        state, slope = states[row], slopes[row]
        state[AT_MEMORIES - 1] = _ONE
        for unit in range(_LINEAR):
            slope[unit] = state[unit]
            state[unit] *= state[_AT_LINEAR + unit]
        for unit in range(_LINEAR, _FIRST):
            state[unit], slope[unit] = _ramp(state[unit])


@for_threads
def _activate_second(states: Singles, slopes: Singles) -> None:
    for row in range(len(states)):
        state, slope = states[row], slopes[row]
        for unit in range(_SECOND):
            state[AT_SECOND + unit], slope[unit] = _ramp(state[AT_SECOND + unit])


@for_threads
def _remember(gates: Singles, starts: Ints, memory: Singles, states: Singles) -> None:
    """A gate is the square of a sigmoid, so that it can shut nearly whole."""
    for window in range(len(starts) - 1):
        memory[:] = 0
        for row in range(starts[window], starts[window + 1]):
            own, state = gates[row], states[row]
            for unit in range(MEMORIES):
                root = _ONE / np.sqrt(_ONE + own[unit] * own[unit])
                sigmoid, gap = (
                    _HALF + _HALF * own[unit] * root,
                    own[MEMORIES + unit] - memory[unit],
                )
                state[AT_MEMORIES + unit] = memory[unit]
                memory[unit] += sigmoid * sigmoid * gap
                own[unit] = gap * sigmoid * root * root * root
                own[MEMORIES + unit] = sigmoid * sigmoid


@for_threads
def _add_products(factors: Singles, starts: Ints, outputs: Singles) -> None:
    for window in range(len(outputs)):
        total = outputs[window]
        for row in range(starts[window], starts[window + 1]):
            own = factors[row]
            for unit in range(N_OUTPUTS):
                total[unit] += own[unit] * own[N_OUTPUTS + unit]


@for_threads
def _undo_products(factors: Singles, starts: Ints, slopes: Singles) -> None:
    """Replace the factors by the loss's slopes in them."""
    for window in range(len(slopes)):
        slope = slopes[window]
        for row in range(starts[window], starts[window + 1]):
            own = factors[row]
            for unit in range(N_OUTPUTS):
                left, right = own[unit], own[N_OUTPUTS + unit]
                own[unit], own[N_OUTPUTS + unit] = slope[unit] * right, slope[unit] * left


@for_threads
def _undo_memories(gates: Singles, starts: Ints, later: Singles, by_states: Singles) -> None:
    """Replace `gates` by the loss's slopes in the gates' inputs and in the candidates."""
    for window in range(len(starts) - 1):
        later[:] = 0
        for row in range(starts[window + 1] - 1, starts[window] - 1, -1):
            own, direct = gates[row], by_states[row]
            for unit in range(MEMORIES):
                gate, slope = own[MEMORIES + unit], later[unit]
                own[unit], own[MEMORIES + unit] = own[unit] * slope, gate * slope
                later[unit] = slope * (_ONE - gate) + direct[AT_MEMORIES + unit]


@for_threads
def undo_first(totals: Singles, by_states: Singles, states: Singles, slopes: Singles) -> None:
    """Write a loss's slopes in the first layer's totals.

    Its slopes in the states' first two parts are the sum of `by_states` and what `totals` held.
    """
    for row in range(len(states)):
        total, direct, state, slope = totals[row], by_states[row], states[row], slopes[row]
        for unit in range(_LINEAR):
            whole, linear = total[unit] + direct[unit], _AT_LINEAR + unit
            total[unit] = whole * state[linear]
            total[linear] += whole * slope[unit] + direct[linear]
        for unit in range(_LINEAR, _FIRST):
            total[unit] = (total[unit] + direct[unit]) * slope[unit]
        total[AT_MEMORIES - 1] = 0
