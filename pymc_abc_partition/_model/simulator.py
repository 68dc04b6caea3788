"""The user's simulator: its arguments, its output, and the checks that it must pass."""

import inspect
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.base_measure import BaseMeasure

_LEAST_TRIALS = 6
_TRIAL_SECONDS = 0.5


class Simulator:
    """Calls `function(rng, **parameters)` with the parameters in a flat atom.

    Attributes
    ----------
    arguments
        The names that are passed.
    shape
        One observation's shape.
    """

    def __init__(
        self, function: Callable[..., Any], base: BaseMeasure, shape: tuple[int, ...]
    ) -> None:
        self.function, self.base, self.shape = function, base, shape
        self.size = math.prod(shape)
        self.arguments = _read_arguments(function, list(base.shapes))
        discrete = {item.name for item in base.parameters if item.is_discrete}
        self._layout = [
            (
                name,
                base.columns[name],
                base.shapes[name],
                np.int64 if name in discrete else np.float64,
            )
            for name in self.arguments
        ]
        self._check_randomness()

    def simulate(self, rng: np.random.Generator, atom: Floats) -> Floats:
        """Return one flat observation, or raise an error that names the parameters."""
        try:
            with np.errstate(all="ignore"):
                output = self.function(rng, **self.keywords(atom))
        except Exception as error:
            raise self._failure(atom, error) from error
        return self.read_output(output, atom)

    def trials(self) -> Iterator[tuple[int, Floats]]:
        """Yield seeds and atoms to check the simulator on: many, unless it is slow."""
        deadline = time.monotonic() + _TRIAL_SECONDS
        for seed, atom in enumerate(self.base.flatten(self.base.examples)):
            if seed >= _LEAST_TRIALS and time.monotonic() > deadline:
                return
            yield seed, atom

    def keywords(self, atom: Floats) -> dict[str, Any]:
        """Return the simulator's arguments: NumPy scalars, and arrays of its own."""
        return {
            name: atom[column].reshape(shape).astype(kind) if shape else kind(atom[column.start])
            for name, column, shape, kind in self._layout
        }

    def read_output(self, output: Any, atom: Floats) -> Floats:
        """Check what the simulator returned, and flatten it."""
        try:
            array = np.asarray(output)
        except ValueError:  # ragged
            array = np.asarray(None)
        if array.dtype.kind not in "biuf":
            raise TypeError(
                f"simulator returned {output!r} for {self._describe(atom)}; "
                "it must return a real number or an array of them"
            )
        if array.shape != self.shape and not (array.size == self.size == 1):
            raise ValueError(
                f"simulator returned shape {array.shape} for {self._describe(atom)}, but one row "
                f"of observed has shape {self.shape}; it must return exactly one observation"
            )
        return array.astype(float).ravel()

    def raise_failure(self, rng: np.random.Generator, atom: Floats, error: Exception) -> NoReturn:
        """Repeat a failed simulation in Python, since compiled code leaves no traceback."""
        self.simulate(rng, atom)
        raise self._failure(atom, error) from error

    def _failure(self, atom: Floats, error: Exception) -> RuntimeError:
        return RuntimeError(
            f"simulator raised {type(error).__name__} ({error}) for {self._describe(atom)}; "
            "keep such values out of base, or return NaN to have them rejected"
        )

    def _describe(self, atom: Floats) -> str:
        keywords = self.keywords(atom).items()
        return ", ".join(f"{name}={value.tolist()}" for name, value in keywords) or "no parameters"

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
                    f"{self._describe(atom)}. Global randomness breaks the sampler: draw all from "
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


def _read_arguments(function: Callable[..., Any], available: list[str]) -> list[str]:
    form = f"simulate(rng, {', '.join(available)})"
    if not callable(function):
        raise TypeError(f"simulator must be a function like {form}, got {function!r}")
    try:
        signature = inspect.signature(function)
    except ValueError as error:
        raise TypeError(f"simulator has no signature; wrap it in a function {form}") from error
    items = list(signature.parameters.values())
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    if not items or items[0].kind not in positional or items[0].name in available:
        raise TypeError(
            f"simulator must take the generator rng first, like {form}; it takes {signature}"
        )
    starred = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    named = {item.name: item for item in items[1:] if item.kind not in starred}
    for name, item in named.items():
        if name not in available and item.default is item.empty:
            raise ValueError(
                f"simulator needs the argument {name!r}, which base lacks (it has {available}); "
                "add it to base, or give it a default value"
            )
        if name in available and item.kind is item.POSITIONAL_ONLY:
            raise TypeError(f"simulator must take {name!r} by name, like {form}")
    if any(item.kind is item.VAR_KEYWORD for item in items):
        return available
    return [name for name in named if name in available]
