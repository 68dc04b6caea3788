"""Fitting one member of a kernel's ensemble, with some simulations held out to stop it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Ints, batches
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


class TrainingRun:
    """Moves networks downhill in place, at a rate that falls to 0, and keeps their `averages`."""

    def __init__(self, networks: list[Layers], rate: float, n_steps: int) -> None:
        self._layers = [layer for network in networks for layer in network]
        self.averages = [[layer.copy() for layer in network] for network in networks]
        self._optimiser = Optimiser(self._layers)
        self._rate, self._n_steps, self._step = rate, n_steps, 0

    def step(self, gradients: Layers) -> None:
        """Take the next step."""
        self._step = step = self._step + 1
        share = min(step / _WARMUP, 1 - (step - 1) / self._n_steps)
        self._optimiser.step(gradients, self._rate * share)
        averaged = (layer for network in self.averages for layer in network)
        for average, layer in zip(averaged, self._layers, strict=True):
            average += min(1.0, 10 / step) * (layer - average)

    def copy_averages(self) -> list[Layers]:
        """Return them as they are now."""
        return [[layer.copy() for layer in network] for network in self.averages]


def count_steps(n_simulations: int) -> int:
    """Return the most steps that a network takes. Held-out simulations may choose fewer."""
    return int(np.clip(4 * n_simulations**0.5, 150, 6000))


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
    training = TrainingRun(networks, _RATE, n_steps)
    best, least = training.averages, np.inf
    count, size = len(examples.inputs), min(BATCH, len(examples.inputs))
    order = np.empty(0, np.int64)
    for step in range(1, n_steps + 1):
        if len(order) < size:
            order = rng.permutation(count)
        batch, order = examples.take(order[:size]), order[size:]
        training.step(loss(networks, *batch, True)[1])
        tick()
        if (n_steps - step) % max(n_steps // _N_CHECKS, 1) == 0:
            value = mean_loss(loss, training.averages, held_out)
            if value < least:
                best, least = training.copy_averages(), value
    return best


def mean_loss(loss: Loss, networks: list[Layers], examples: Examples) -> float:
    """Return the mean loss, over batches of the size that training uses."""
    parts = batches(np.arange(len(examples.inputs)), BATCH)
    return float(np.mean([loss(networks, *examples.take(rows), False)[0] for rows in parts]))
