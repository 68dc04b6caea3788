"""A log density of one atom against many observations at once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._numba.callback import ArrayFunction, Callback, call
from pymc_abc_partition._numba.decorators import inlined
from pymc_abc_partition._numba.loops import copy_into


@dataclass(frozen=True)
class Likelihood:
    """`evaluate` writes the log density of each of some rows into the first of its outputs.

    Its inputs are an atom's values; how many rows are asked for; `n_rows` places, the first of
    which hold their numbers; and `payload`, which is whatever else it reads.

    Attributes
    ----------
    raise_failure
        Raises a helpful error, given the inputs with which `evaluate` raised, and what it raised.
    """

    evaluate: ArrayFunction
    payload: Floats
    n_rows: int
    raise_failure: Callable[[Floats, Exception], NoReturn] | None = None


@inlined
def evaluate_rows(callback: Callback, values: Floats, rows: Ints, rng: np.random.Generator) -> None:
    """Call a `Likelihood`'s function, from compiled code."""
    copy_into(callback.inputs[: values.size], values)
    callback.inputs[values.size] = rows.size
    copy_into(callback.inputs[values.size + 1 : values.size + 1 + rows.size], rows)
    call(callback, rng)
