"""The user's simulator: its output, and the checks that it must pass."""

import inspect
import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.atom_function import AtomFunction
from pymc_abc_partition._model.base_measure import BaseMeasure
from pymc_abc_partition._model.graphs import densify
from pymc_abc_partition._model.observed import read_objects, read_observed
from pymc_abc_partition.distances._distance import Distance, Embedding

_N_SHAPE_TRIALS = 8


class Simulator(AtomFunction):
    """Calls `function(rng, **parameters)`, and makes its output comparable with the data.

    Attributes
    ----------
    observed
        The data: an array; or a list, if the simulator returns other objects than arrays of one
        shape and the distance takes those.
    embedding
        Turns an observation into a point.
    is_wrapped
        Whether the function returns a batch of one observation, as for `pm.Simulator`.
    """

    role, form, first = "simulator", "simulate", "the generator rng"
    reserved = ("size",)

    def __init__(
        self, function: Callable[..., Any], base: BaseMeasure, observed: Any, distance: Distance
    ) -> None:
        super().__init__(function, base)
        trials = list(itertools.islice(self.trials(), _N_SHAPE_TRIALS))
        self.is_wrapped = False
        self._choose_size(observed, trials[0][1])
        outputs = [self.call(np.random.default_rng(seed), atom) for seed, atom in trials]
        shapes = {_shape_of(output) for output in outputs}
        self.has_objects = distance._takes_objects and (None in shapes or len(shapes) > 1)
        self.observed: Any = (read_objects if self.has_objects else read_observed)(observed)
        self.shape = () if self.has_objects else np.shape(self.observed)[1:]
        for row, observation in enumerate(self.observed):
            distance._check(observation, f"row {row} of observed")
        for output, (_, atom) in zip(outputs, trials, strict=True):
            observation = self.read_output(output, atom)
            if not self.has_objects and np.isfinite(observation).all():
                distance._check(observation, "the simulator's output")
        if hasattr(function, "_check_observed"):
            function._check_observed(self.observed)
        self.embedding = distance._bind(self.observed)
        self._check_randomness()

    def simulate(self, rng: np.random.Generator, atom: Floats) -> Any:
        """Return one observation, or raise an error that names the parameters."""
        return self.read_output(self.call(rng, atom), atom)

    def point(self, rng: np.random.Generator, atom: Floats) -> Floats:
        """Simulate one observation, and return its point."""
        observation = self.simulate(rng, atom)
        try:
            return self.embed(observation)
        except Exception as error:
            raise RuntimeError(
                f"distance raised {type(error).__name__} ({error}) on a simulation for "
                f"{self.describe(atom)}; it must take whatever the simulator returns"
            ) from error

    def embed(self, observation: Any, embedding: Embedding | None = None) -> Floats:
        """Return an observation's point, which is NaN if the observation is not finite."""
        embedding = embedding or self.embedding
        if self.has_objects or np.isfinite(observation).all():
            return embedding(observation)
        return np.full(embedding.points.shape[1], np.nan)

    def read_output(self, output: Any, atom: Floats) -> Any:
        """Check what the simulator returned, and give it the form of a row of the data."""
        if self.has_objects:
            return output
        output = densify(output)
        if (shape := _shape_of(output)) is None:
            raise TypeError(
                f"simulator returned {output!r} for {self.describe(atom)}; it must return a real "
                "number, an array of them or a graph, unless distance is Features or Custom"
            )
        if shape != (1,) * self.is_wrapped + self.shape and not (np.size(output) == self.size == 1):
            is_turned = self.observed.ndim == 2 and shape == self.observed.shape[:1]
            remedy = "transpose observed" if is_turned else "it must return exactly one observation"
            raise ValueError(
                f"simulator returned shape {shape} for {self.describe(atom)}, but one row "
                f"of observed has shape {self.shape}; {remedy}"
            )
        return np.array(output, float, order="C").reshape(self.shape)[()]

    def raise_failure(self, rng: np.random.Generator, atom: Floats, error: Exception) -> NoReturn:
        """Repeat a failed simulation in Python, since compiled code leaves no traceback."""
        self.point(rng, atom)
        raise self.failure(atom, error) from error

    def _choose_size(self, observed: Any, atom: Floats) -> None:
        """If the function takes `size`, find the one for which it makes one observation."""
        argument = inspect.signature(self.function).parameters.get("size")
        if argument is None or "size" in self.arguments:
            return
        choices: list[dict[str, Any]] = [{}] * (argument.default is not argument.empty)
        choices.append({"size": None})
        try:
            shape = read_observed(observed).shape[1:]
        except (TypeError, ValueError):  # They are objects, or will be refused later.
            self.fixed = choices[0]
            return
        for choice in (*choices, {"size": (1, *shape)}, {"size": (1,)}):
            self.fixed = choice
            with suppress(RuntimeError):
                found = _shape_of(densify(self.call(np.random.default_rng(0), atom)))
                if found in (shape, (1, *shape)):
                    self.is_wrapped = found != shape
                    return
        # None fits. The checks that follow will say what the likeliest one returns.
        self.fixed = {"size": (1, *shape)} if argument.default is argument.empty else {}

    def _check_randomness(self) -> None:
        """Insist that the output is random, and a function of `rng` and the parameters."""
        uses_rng = False
        for seed, atom in self.trials():
            used, untouched = np.random.default_rng(seed), np.random.default_rng(seed)
            first = self.point(used, atom)
            uses_rng |= used.bit_generator.state != untouched.bit_generator.state
            second = self.point(_without_spawning(untouched), atom)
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
