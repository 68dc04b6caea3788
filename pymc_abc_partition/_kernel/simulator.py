"""The user's simulator: its output, and the checks that it must pass."""

import inspect
import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.data import Data
from pymc_abc_partition._data.graphs import densify
from pymc_abc_partition._data.names import Axis, line_up_observation
from pymc_abc_partition._kernel.atom_function import AtomFunction
from pymc_abc_partition._kernel.base_measure import BaseMeasure
from pymc_abc_partition._kernel.checked_generator import CheckedGenerator
from pymc_abc_partition.distances._distance import Embedding

_N_SHAPE_TRIALS = 8


class Simulator(AtomFunction):
    """Calls `function(rng, **parameters)`, and makes its output comparable with the data.

    `data_shape` is that of all the data, or None if they are no array.

    Attributes
    ----------
    has_objects
        Whether it returns other things than arrays of one shape, as the distance may allow.
    is_wrapped
        Whether the function returns a batch of one observation, as for `pm.Simulator`.
    """

    role, form, first = "simulator", "simulate", "the generator rng"
    reserved = ("size",)

    def __init__(
        self,
        function: Callable[..., Any],
        base: BaseMeasure,
        data_shape: tuple[int, ...] | None,
        allows_objects: bool,
    ) -> None:
        super().__init__(function, base)
        self.is_wrapped = False
        self.axes: list[Axis] = []
        self._choose_size(data_shape, next(self.trials())[1])
        shapes = {_shape_of(output) for output, _ in self._first_outputs()}
        self.has_objects = allows_objects and (None in shapes or len(shapes) > 1)
        self.shape = () if self.has_objects or data_shape is None else data_shape[1:]

    def check(self, data: Data) -> None:
        """Raise unless its output can be compared with these data."""
        for output, atom in self._first_outputs():
            observation = self.read_output(output, atom, len(data))
            if not self.has_objects and np.isfinite(observation).all():
                data.distance._check(observation, "the simulator's output")
        if hasattr(self.function, "_check_observed"):
            self.function._check_observed(data.values)
        self._check_randomness(data.embedding)

    def call(self, first: Any, atom: Floats) -> Any:
        """Return the function's output. Compiled code that it calls checks what it draws."""
        return super().call(CheckedGenerator(first.bit_generator), atom)

    def name_axes(self, axes: list[Axis]) -> None:
        """Have labelled output lined up with these axes of an observation, or raise."""
        self.axes = axes
        if axes:
            self.simulate(np.random.default_rng(0), next(self.trials())[1])

    def simulate(self, rng: np.random.Generator, atom: Floats) -> Any:
        """Return one observation, or raise an error that names the parameters."""
        return self.read_output(self.call(rng, atom), atom)

    def point(self, rng: np.random.Generator, atom: Floats, embedding: Embedding) -> Floats:
        """Simulate one observation, and return its point."""
        observation = self.simulate(rng, atom)
        try:
            return self.embed(observation, embedding)
        except Exception as error:
            raise RuntimeError(
                f"distance raised {type(error).__name__} ({error}) on a simulation for "
                f"{self.describe(atom)}; it must take whatever the simulator returns"
            ) from error

    def embed(self, observation: Any, embedding: Embedding) -> Floats:
        """Return an observation's point, which is NaN if the observation is not finite."""
        if self.has_objects or np.isfinite(observation).all():
            return embedding(observation)
        return np.full(embedding.points.shape[1], np.nan)

    def read_output(self, output: Any, atom: Floats, n_rows: int | None = None) -> Any:
        """Check what the simulator returned, and give it the form of a row of the data."""
        if self.has_objects:
            return output
        output = line_up_observation(densify(output), self.axes, "the simulator's output")
        if (shape := _shape_of(output)) is None:
            raise TypeError(
                f"simulator returned {output!r} for {self.describe(atom)}; it must return a real "
                "number, an array of them or a graph, unless distance is Features or Custom"
            )
        if shape != (1,) * self.is_wrapped + self.shape and not (np.size(output) == self.size == 1):
            is_turned = len(self.shape) == 1 and shape == (n_rows,)
            remedy = "transpose observed" if is_turned else "it must return exactly one observation"
            raise ValueError(
                f"simulator returned shape {shape} for {self.describe(atom)}, but one row "
                f"of observed has shape {self.shape}; {remedy}"
            )
        return np.array(output, float, order="C").reshape(self.shape)[()]

    def _first_outputs(self) -> list[tuple[Any, Floats]]:
        trials = itertools.islice(self.trials(), _N_SHAPE_TRIALS)
        return [(self.call(np.random.default_rng(seed), atom), atom) for seed, atom in trials]

    def _choose_size(self, data_shape: tuple[int, ...] | None, atom: Floats) -> None:
        """If the function takes `size`, find the one for which it makes one observation."""
        argument = inspect.signature(self.function).parameters.get("size")
        if argument is None or "size" in self.arguments:
            return
        choices: list[dict[str, Any]] = [{}] * (argument.default is not argument.empty)
        choices.append({"size": None})
        if data_shape is None:
            self.fixed = choices[0]
            return
        shape = data_shape[1:]
        for choice in (*choices, {"size": (1, *shape)}, {"size": (1,)}):
            self.fixed = choice
            with suppress(RuntimeError):
                found = _shape_of(densify(self.call(np.random.default_rng(0), atom)))
                if found in (shape, (1, *shape)):
                    self.is_wrapped = found != shape
                    return
        # None fits. The checks that follow will say what the likeliest one returns.
        self.fixed = {"size": (1, *shape)} if argument.default is argument.empty else {}

    def _check_randomness(self, embedding: Embedding) -> None:
        """Insist that the output is random, and a function of `rng` and the parameters."""
        uses_rng = False
        for seed, atom in self.trials():
            used, untouched = np.random.default_rng(seed), np.random.default_rng(seed)
            first = self.point(used, atom, embedding)
            uses_rng |= used.bit_generator.state != untouched.bit_generator.state
            second = self.point(_without_spawning(untouched), atom, embedding)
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


def _shape_of(output: Any) -> tuple[int, ...] | None:
    """Return the shape of an array of real numbers, or None for anything else."""
    if not (isinstance(output, int | float | list | tuple) or hasattr(output, "__array__")):
        return None
    try:
        array = np.asarray(output)
    except ValueError:  # ragged
        return None
    return array.shape if array.dtype.kind in "biuf" else None


def _without_spawning(rng: np.random.Generator) -> np.random.Generator:
    """Keep the state but change what `rng.spawn` gives, which the sampler does not control."""
    rng.spawn(1)
    return rng
