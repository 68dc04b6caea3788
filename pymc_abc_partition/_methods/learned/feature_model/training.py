"""Fitting the perceptrons of one member of an ensemble."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Ints, Singles
from pymc_abc_partition._methods.learned.feature_model.perceptron import Layers
from pymc_abc_partition._methods.learned.network.training import Task, padded, train

_BATCH, _RATE, _INPUTS_STEP = 256, 0.02, 24


class Examples(NamedTuple):
    """What the networks see of each simulation. A failed one's summaries are 0."""

    inputs: Singles
    summaries: Singles
    succeeded: Bools

    def take(self, rows: Ints) -> "Examples":
        """Return some of them."""
        return Examples(self.inputs[rows], self.summaries[rows], self.succeeded[rows])


def count_steps(n_simulations: int) -> int:
    """Return the most steps that a network takes. Held-out simulations may choose fewer."""
    return int(np.clip(6 * n_simulations**0.5, 150, 6000))


def fit_networks(
    rng: np.random.Generator,
    loss: tuple[str, Any],
    networks: list[Layers],
    examples: Examples,
    held_out: Ints,
    n_steps: int,
    tick: Callable[[int], None],
) -> list[Layers]:
    """Train on the examples that are not held out. A second network is one of the summaries."""
    sizes = [len(layers[0]) - 1 for layers in networks]
    wide = [padded(item, 1, _INPUTS_STEP) for item in examples[: len(networks)]]
    examples = Examples(*wide, *examples[len(networks) :])
    kept, order = np.setdiff1d(np.arange(len(examples.inputs)), held_out), held_out[:0]

    def batches_of(rows: Ints) -> list[Any]:
        return [tuple(examples.take(some)) for some in rows.reshape(-1, _BATCH)]

    def draw_batches(count: int) -> list[Any]:
        nonlocal order
        while len(order) < count * _BATCH:
            order = np.append(order, rng.permutation(kept))
        rows, order = np.split(order, [count * _BATCH])
        return batches_of(rows)

    judged = batches_of(np.resize(held_out, -(-len(held_out) // _BATCH) * _BATCH))
    start = [_with_inputs(*pair) for pair in zip(networks, (x.shape[1] for x in wide), strict=True)]
    found = train(Task(*loss, draw_batches, judged, _RATE, 0.0), start, n_steps, tick)
    return [_with_inputs(*pair) for pair in zip(found, sizes, strict=True)]


def _with_inputs(layers: Layers, count: int) -> Layers:
    """Return the network with inputs added or dropped at the end, so that it has so many."""
    first, skip = (
        np.vstack([padded(layer[:-1], 0, count)[:count], layer[-1:]])
        for layer in (layers[0], layers[-1])
    )
    return [first, *layers[1:-1], skip]
