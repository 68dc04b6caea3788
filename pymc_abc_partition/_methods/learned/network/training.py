"""Training a network. This process makes the next batches while the other takes steps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pymc_abc_partition._methods.learned.network import process

_WARMUP, _AT_ONCE, _N_CHECKS = 25, 25, 5


class Task(NamedTuple):
    """A loss of `in_jax/descent.py`, its fixed argument, and what makes so many of its batches."""

    loss: str
    form: Any
    draw_batches: Callable[[int], list[Any]]
    held_out: list[Any]
    rate: float
    decay: float


def train(task: Task, weights: Any, n_steps: int, tick: Callable[[int], None]) -> Any:
    """Return the running average of the weights that did best on the held-out batches.

    The rate rises, is held, and falls to nothing.
    """
    loss, form, draw_batches, held_out, rate, decay = task
    steps = np.arange(1, n_steps + 1)
    rates = rate * np.minimum(np.minimum(steps / _WARMUP, 1), (1 - (steps - 1) / n_steps) / 0.75)
    every = np.c_[rates, np.full(n_steps, decay), np.minimum(15 / steps, 1)]
    paces = np.array_split(every, -(-n_steps // _AT_ONCE))
    checks = np.linspace(0, len(paces) - 1, _N_CHECKS + 1).astype(int)[1:]
    state, batches = process.call("descent.begin", weights), draw_batches(len(paces[0]))
    best, least = weights, np.inf
    for turn, pace in enumerate(paces):
        wait = process.begin("descent.advance", loss, form, state, batches, pace)
        batches = draw_batches(len(paces[turn + 1])) if turn + 1 < len(paces) else []
        state, average = wait()
        if turn in checks:
            value = process.call("descent.mean_loss", loss, form, average, held_out)
            best, least = (average, value) if value < least else (best, least)
        tick(len(pace))
    return best


def padded(array: Any, axis: int, multiple: int) -> Any:
    """Add zeros along an axis. JAX compiles once for each shape, so many models then share one."""
    widths = [(0, 0)] * array.ndim
    widths[axis] = 0, -array.shape[axis] % multiple
    return np.pad(array, widths)
