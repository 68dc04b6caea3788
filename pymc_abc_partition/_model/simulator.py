"""The user's simulator: its output, and the checks that it must pass."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.atom_function import AtomFunction
from pymc_abc_partition._model.base_measure import BaseMeasure


class Simulator(AtomFunction):
    """Calls `function(rng, **parameters)`."""

    role, form, first = "simulator", "simulate", "the generator rng"

    def __init__(
        self, function: Callable[..., Any], base: BaseMeasure, shape: tuple[int, ...]
    ) -> None:
        super().__init__(function, base, shape)
        self._check_randomness()

    def simulate(self, rng: np.random.Generator, atom: Floats) -> Floats:
        """Return one flat observation, or raise an error that names the parameters."""
        return self.read_output(self.call(rng, atom), atom)

    def read_output(self, output: Any, atom: Floats) -> Floats:
        """Check what the simulator returned, and flatten it."""
        try:
            array = np.asarray(output)
        except ValueError:  # ragged
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            raise TypeError(
                f"simulator returned {output!r} for {self.describe(atom)}; "
                "it must return a real number or an array of them"
            )
        if array.shape != self.shape and not (array.size == self.size == 1):
            raise ValueError(
                f"simulator returned shape {array.shape} for {self.describe(atom)}, but one row "
                f"of observed has shape {self.shape}; it must return exactly one observation"
            )
        return array.astype(float).ravel()

    def raise_failure(self, rng: np.random.Generator, atom: Floats, error: Exception) -> NoReturn:
        """Repeat a failed simulation in Python, since compiled code leaves no traceback."""
        self.simulate(rng, atom)
        raise self.failure(atom, error) from error

    def _check_randomness(self) -> None:
        """Insist that the output is random, and a function of `rng` and the parameters."""
        uses_rng = False
        for seed, atom in self.trials():
            used, untouched = np.random.default_rng(seed), np.random.default_rng(seed)
            first = self.simulate(used, atom)
            uses_rng |= used.bit_generator.state != untouched.bit_generator.state
            second = self.simulate(_without_spawning(untouched), atom)
            if not np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True):
                raise ValueError(
                    f"simulator gave {first} and then {second} from one state of rng, for "
                    f"{self.describe(atom)}. Global randomness breaks the sampler: draw all from "
                    "rng, as in rng.normal(), rvs(random_state=rng) or seed=rng.integers(2**32)"
                )
        if not uses_rng:
            raise ValueError(
                "simulator ignores rng, its first argument; draw its noise from it, "
                "as in rng.normal(mu, sigma)"
            )


def _without_spawning(rng: np.random.Generator) -> np.random.Generator:
    """Keep the state but change what `rng.spawn` gives, which the sampler does not control."""
    rng.spawn(1)
    return rng
