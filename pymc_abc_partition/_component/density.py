"""The user's log density of one observation, for Gibbs sampling."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.data import Data


class Density(AtomFunction):
    """Calls `logp(y, **parameters)`."""

    role, form, first = "logp", "logp", "the observation y"

    def __init__(self, function: Callable[..., Any], base: BaseMeasure, data: Data) -> None:
        if data.has_objects:
            raise TypeError("logp needs observations that are arrays of one shape; leave it out")
        super().__init__(function, base, data.designs)
        self.shape = data.shape
        self.evaluate(data.values[0], next(self.trials())[1])

    def evaluate(self, y: Any, atom: Floats) -> float:
        """Return the log density, or raise an error that names the parameters."""
        if not self.designs.n_present[self.index_of(atom)]:
            return 0.0
        output = self.call(y.copy(), atom)
        if isinstance(output, float):
            return output
        if not (isinstance(output, int | np.ndarray | np.number) and np.size(output) == 1):
            raise TypeError(
                f"logp returned {output!r} for {self.describe(atom)}; it must return one "
                "number, so use NumPy or SciPy, and add up the terms of a vector"
            )
        return float(np.asarray(output).item())
