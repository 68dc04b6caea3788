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

_FIRST, _LINEAR, _MEMORIES, _SECOND, N_OUTPUTS = 32, 16, 32, 32, 32
#: Where the last three parts begin, and the state's width.
_AT_LINEAR = _FIRST
_AT_MEMORIES = _AT_LINEAR + _LINEAR
_AT_SECOND = _AT_MEMORIES + _MEMORIES
_WIDTH = _AT_SECOND + _SECOND
_HALF, _ONE = np.float32(0.5), np.float32(1)


class Tape(NamedTuple):
    """What `backward` needs, and overwrites. Each array but `starts` has a row for each row."""

    inputs: Singles
    starts: Ints
    states: Singles
    first_slopes: Singles
    gates: Singles  # each memory's slope in its gate's input, and then in its candidate
    second_slopes: Singles
    factors: Singles


def create(rng: np.random.Generator, n_inputs: int) -> Layers:
    """Return a network whose memories last from one row to some hundreds."""
    shapes = [
        (n_inputs, _AT_MEMORIES),
        (_AT_MEMORIES, 2 * _MEMORIES),
        (_AT_SECOND, _SECOND),
        (_WIDTH - _AT_LINEAR, 2 * N_OUTPUTS),
    ]
    layers = [(rng.standard_normal(shape) / shape[0] ** 0.5).astype(np.float32) for shape in shapes]
    layers[1][:, :_MEMORIES] *= _HALF
    layers[1][-1, :_MEMORIES] = np.linspace(-2, 1, _MEMORIES)
    layers[3][_LINEAR - 1, N_OUTPUTS:] = 0.5  # So the outputs have a linear part from the start.
    return layers


def forward(layers: Layers, inputs: Singles, starts: Ints) -> tuple[Singles, Tape]:
    """Return each window's outputs, given where its rows begin among the `inputs`."""
    states, first, second = (
        np.empty((len(inputs), width), inputs.dtype) for width in (_WIDTH, _FIRST, _SECOND)
    )
    outputs = np.zeros((len(starts) - 1, N_OUTPUTS), inputs.dtype)
    np.matmul(inputs, layers[0], out=states[:, :_AT_MEMORIES])
    _activate_first(states, first)
    gates = states[:, :_AT_MEMORIES] @ layers[1]
    _remember(gates, starts, np.empty(_MEMORIES, inputs.dtype), states)
    np.matmul(states[:, :_AT_SECOND], layers[2], out=states[:, _AT_SECOND:])
    _activate_second(states, second)
    factors = states[:, _AT_LINEAR:] @ layers[3]
    _add_products(factors, starts, outputs)
    outputs /= np.diff(starts)[:, None]
    return outputs, Tape(inputs, starts, states, first, gates, second, factors)


def backward(layers: Layers, tape: Tape, slope: Singles) -> Layers:
    """Return a loss's gradient in each layer, given its `slope` in the outputs."""
    inputs, starts, states, first, gates, second, factors = tape
    _undo_products(factors, starts, (slope / np.diff(starts)[:, None]).astype(inputs.dtype))
    by_factors = factors @ layers[3].T
    second *= by_factors[:, _AT_SECOND - _AT_LINEAR :]
    by_second = second @ layers[2].T
    _undo_memories(gates, starts, np.empty(_MEMORIES, inputs.dtype), by_factors, by_second)
    by_gates = gates @ layers[1].T
    _undo_first(by_gates, by_factors, by_second, states, first)
    return [
        inputs.T @ by_gates,
        states[:, :_AT_MEMORIES].T @ gates,
        states[:, :_AT_SECOND].T @ second,
        states[:, _AT_LINEAR:].T @ factors,
    ]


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
        state[_AT_MEMORIES - 1] = _ONE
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
            state[_AT_SECOND + unit], slope[unit] = _ramp(state[_AT_SECOND + unit])


@for_threads
def _remember(gates: Singles, starts: Ints, memory: Singles, states: Singles) -> None:
    """A gate is the square of a sigmoid, so that it can shut nearly whole."""
    for window in range(len(starts) - 1):
        memory[:] = 0
        for row in range(starts[window], starts[window + 1]):
            own, state = gates[row], states[row]
            for unit in range(_MEMORIES):
                root = _ONE / np.sqrt(_ONE + own[unit] * own[unit])
                sigmoid, gap = (
                    _HALF + _HALF * own[unit] * root,
                    own[_MEMORIES + unit] - memory[unit],
                )
                state[_AT_MEMORIES + unit] = memory[unit]
                memory[unit] += sigmoid * sigmoid * gap
                own[unit] = gap * sigmoid * root * root * root
                own[_MEMORIES + unit] = sigmoid * sigmoid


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
def _undo_memories(
    gates: Singles, starts: Ints, later: Singles, by_factors: Singles, by_second: Singles
) -> None:
    """Replace `gates` by the loss's slopes in the gates' inputs and in the candidates."""
    for window in range(len(starts) - 1):
        later[:] = 0
        for row in range(starts[window + 1] - 1, starts[window] - 1, -1):
            own, first, second = gates[row], by_factors[row], by_second[row]
            for unit in range(_MEMORIES):
                gate, slope = own[_MEMORIES + unit], later[unit]
                own[unit], own[_MEMORIES + unit] = own[unit] * slope, gate * slope
                direct = first[_LINEAR + unit] + second[_AT_MEMORIES + unit]
                later[unit] = slope * (_ONE - gate) + direct


@for_threads
def _undo_first(
    by_gates: Singles, by_factors: Singles, by_second: Singles, states: Singles, slopes: Singles
) -> None:
    """Replace `by_gates` by the loss's slopes in the first layer's totals."""
    for row in range(len(states)):
        total, first, second = by_gates[row], by_factors[row], by_second[row]
        state, slope = states[row], slopes[row]
        for unit in range(_LINEAR):
            whole, linear = total[unit] + second[unit], _AT_LINEAR + unit
            total[unit] = whole * state[linear]
            total[linear] += whole * slope[unit] + first[unit] + second[linear]
        for unit in range(_LINEAR, _FIRST):
            total[unit] = (total[unit] + second[unit]) * slope[unit]
        total[_AT_MEMORIES - 1] = 0
