"""The user's log density of one observation, for Gibbs sampling."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.data import Data
from pymc_abc_partition._kernel.atom_function import AtomFunction
from pymc_abc_partition._kernel.base_measure import BaseMeasure


class Density(AtomFunction):
    """Calls `logp(y, **parameters)`. Its `inputs` are a flat atom, then a flat observation."""

    role, form, first = "logp", "logp", "the observation y"

    def __init__(self, function: Callable[..., Any], base: BaseMeasure, data: Data) -> None:
        if data.has_objects:
            raise TypeError("logp needs observations that are arrays of one shape; leave it out")
        super().__init__(function, base)
        self.shape = data.shape
        self.evaluate(np.append(next(self.trials())[1], data.values[0]))

    def evaluate(self, inputs: Floats) -> float:
        """Return the log density, or raise an error that names the parameters."""
        y = inputs[self.base.size :]
        output = self.call(y.reshape(self.shape).copy() if self.shape else y[0], inputs)
        if isinstance(output, float):
            return output
        if not (isinstance(output, int | np.ndarray | np.number) and np.size(output) == 1):
            raise TypeError(
                f"logp returned {output!r} for {self.describe(inputs)}; it must return one "
                "number, so use NumPy or SciPy, and add up the terms of a vector"
            )
        return float(np.asarray(output).item())

    def raise_failure(self, inputs: Floats, error: Exception) -> NoReturn:
        """Repeat a failed call in Python, since compiled code leaves no traceback."""
        self.evaluate(inputs)
        raise self.failure(inputs, error) from error
