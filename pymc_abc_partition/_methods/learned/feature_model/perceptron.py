"""A small perceptron."""

import numpy as np

from pymc_abc_partition._arrays import Singles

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


def forward(layers: Layers, inputs: Singles) -> Singles:
    """Return the outputs, one row for each of `inputs`."""
    hidden = inputs
    for layer in layers[:-2]:
        hidden = ramp(hidden @ layer[:-1] + layer[-1])
    return hidden @ layers[-2][:-1] + layers[-2][-1] + inputs @ layers[-1][:-1] + layers[-1][-1]


def ramp(x: Singles) -> Singles:
    """A smooth ramp that needs no exponential."""
    return 0.5 * x * (1 + x / np.sqrt(1 + x * x))
