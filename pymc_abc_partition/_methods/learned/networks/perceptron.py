"""A small perceptron, and its gradient. Single precision halves the time of both."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

#: In single precision. NumPy's annotations lose that at each division.
Singles = NDArray[Any]
#: Hidden layers, then the output layer, then the skip from the input. A last row is a bias.
Layers = list[Singles]
#: Of every hidden layer, and the most outputs. Compiled code relies on it.
WIDTH = 48


def create(rng: np.random.Generator, n_inputs: int, depth: int, n_outputs: int) -> Layers:
    """Return a network whose outputs start near 0."""
    shapes = [(n_inputs, WIDTH), *[(WIDTH, WIDTH)] * (depth - 1)]
    shapes += [(WIDTH, n_outputs), (n_inputs, n_outputs)]
    gains = [1.0] * depth + [0.1, 0.1]
    return [
        (gain * rng.standard_normal((rows + 1, columns)) / np.sqrt(rows + 1)).astype(np.float32)
        for gain, (rows, columns) in zip(gains, shapes, strict=True)
    ]


def forward(layers: Layers, inputs: Singles, tape: list[Any] | None = None) -> Singles:
    """Return the outputs, one row for each of `inputs`. `tape` keeps what `backward` needs."""
    hidden = inputs
    for layer in layers[:-2]:
        total = _affine(layer, hidden)
        # A smooth ramp, x (1 + x / sqrt(1 + x²)) / 2, which needs no exponential.
        inverse = 1 / (1 + total * total)
        half = 0.5 * total * np.sqrt(inverse)
        gate = half + 0.5
        if tape is not None:
            tape.append((hidden, gate + half * inverse))
        hidden = total * gate
    if tape is not None:
        tape.append((hidden, inputs))
    return _affine(layers[-2], hidden) + _affine(layers[-1], inputs)


def backward(layers: Layers, tape: list[Any], slope: Singles) -> tuple[Layers, Singles]:
    """Given a loss's `slope` in the outputs, return its gradient in the layers and the inputs."""
    hidden, inputs = tape[-1]
    gradients = [_gradient(inputs, slope), _gradient(hidden, slope)]
    skipped = slope @ layers[-1][:-1].T
    for index in reversed(range(len(layers) - 2)):
        hidden, derivative = tape[index]
        slope = (slope @ layers[index + 1][:-1].T) * derivative
        gradients.append(_gradient(hidden, slope))
    return gradients[::-1], skipped + slope @ layers[0][:-1].T


def _affine(layer: Singles, inputs: Singles) -> Singles:
    return inputs @ layer[:-1] + layer[-1]


def _gradient(inputs: Singles, slope: Singles) -> Singles:
    gradient = np.empty((inputs.shape[1] + 1, slope.shape[1]), slope.dtype)
    np.matmul(inputs.T, slope, out=gradient[:-1])
    np.matmul(np.ones(len(slope), slope.dtype), slope, out=gradient[-1])
    return gradient
