"""Fitting one member of a kernel's ensemble, with some simulations held out to stop it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Ints
from pymc_abc_partition._methods.learned.networks.optimiser import Optimiser
from pymc_abc_partition._methods.learned.networks.perceptron import Layers, Singles

Loss = Callable[[list[Layers], Singles, Singles, Bools, bool], tuple[float, Layers]]
BATCH = 256
_RATE, _WARMUP = 0.02, 20
_N_CHECKS = 8


class Examples(NamedTuple):
    """What the networks see of each simulation. A failed one's summaries are 0."""

    inputs: Singles
    summaries: Singles
    succeeded: Bools

    def take(self, rows: Ints) -> "Examples":
        """Return some of them."""
        return Examples(self.inputs[rows], self.summaries[rows], self.succeeded[rows])


def train(
    rng: np.random.Generator,
    loss: Loss,
    networks: list[Layers],
    examples: Examples,
    held_out: Examples,
    n_steps: int,
    tick: Callable[[], None],
) -> list[Layers]:
    """Return the running average of the weights that did best on `held_out`. Each step ticks."""
    layers = [layer for network in networks for layer in network]
    averages = [[layer.copy() for layer in network] for network in networks]
    averaged = [layer for network in averages for layer in network]
    optimiser, best, least = Optimiser(layers), averages, np.inf
    count, size = len(examples.inputs), min(BATCH, len(examples.inputs))
    order = np.empty(0, np.int64)
    for step in range(1, n_steps + 1):
        if len(order) < size:
            order = rng.permutation(count)
        batch, order = examples.take(order[:size]), order[size:]
        rate = _RATE * min(step / _WARMUP, 1 - (step - 1) / n_steps)
        optimiser.step(loss(networks, *batch, True)[1], rate)
        for average, layer in zip(averaged, layers, strict=True):
            average += min(1.0, 10 / step) * (layer - average)
        tick()
        if (n_steps - step) % max(n_steps // _N_CHECKS, 1) == 0:
            value = _mean_loss(loss, averages, held_out)
            if value < least:
                best, least = [[layer.copy() for layer in part] for part in averages], value
    return best


def _mean_loss(loss: Loss, networks: list[Layers], examples: Examples) -> float:
    """Return the mean loss, over batches of the size that training uses."""
    count = len(examples.inputs)
    batches = np.array_split(np.arange(count), -(-count // BATCH))
    return float(np.mean([loss(networks, *examples.take(rows), False)[0] for rows in batches]))
