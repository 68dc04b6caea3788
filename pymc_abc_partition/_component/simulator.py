"""The user's simulator: its output, and the checks that it must pass."""

import inspect
import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_function import AtomFunction
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.checked_generator import CheckedGenerator
from pymc_abc_partition._component.data import Data
from pymc_abc_partition._data.designs import ANY_LENGTH, Designs, fill_up
from pymc_abc_partition._data.graphs import densify
from pymc_abc_partition._data.names import Axis, line_up_observation
from pymc_abc_partition._features.featurizer import Featurizer

_N_SHAPE_TRIALS = 8


class Simulator(AtomFunction):
    """Calls `function(rng, **parameters)`, and makes its output comparable with the data.

    `shape` is that of an observation, or None if the data are no arrays of one kind.

    Attributes
    ----------
    has_objects
        Whether it returns other things than arrays of one shape, as the distance may allow.
    is_wrapped
        Whether the function returns a batch of one observation, as for `pm.Simulator`.
    takes_shape
        Whether it is passed the observation's shape as `size`.
    """

    role, form, first = "simulator", "simulate", "the generator rng"
    reserved = ("size",)
    is_batched = False

    def __init__(
        self,
        function: Callable[..., Any],
        base: BaseMeasure,
        shape: tuple[int, ...] | None,
        allows_objects: bool,
        designs: Designs,
    ) -> None:
        super().__init__(function, base, designs)
        self.is_wrapped = self.takes_shape = self.has_objects = False
        self.axes: list[Axis] = []
        self.shape = shape or ()
        if self.names_size:
            self._choose_size(shape is not None, next(self.trials())[1])
        shapes = {_shape_of(output) for output, _ in self._first_outputs()}
        self.has_objects = allows_objects and (None in shapes or len(shapes) > 1)
        self.shape = () if self.has_objects else self.shape

    @property
    def names_size(self) -> bool:
        """Whether it has an argument `size` that is ours to fill in."""
        is_taken = "size" in (*self.arguments, *self.covariates)
        return "size" in inspect.signature(self.function).parameters and not is_taken

    def check(self, data: Data) -> None:
        """Raise unless its output can be compared with these data."""
        for output, atom in self._first_outputs():
            observation = self.read_output(output, atom, len(data))
            if not self.has_objects and np.isfinite(observation).all():
                data.distance._check(observation, "the simulator's output")
        if hasattr(self.function, "_check_observed"):
            self.function._check_observed(data.values)
        self._check_randomness(data.featurizer)

    def keywords(self, atom: Floats) -> dict[str, Any]:
        keywords = super().keywords(atom)
        return keywords | {"size": self.shape_at(atom)} if self.takes_shape else keywords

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

    def simulate_all(self, rng: np.random.Generator, atoms: Floats) -> list[Any]:
        """Return an observation for each atom."""
        return [self.simulate(rng, atom) for atom in atoms]

    def replicate(self, rng: np.random.Generator, atoms: Floats) -> list[Any]:
        """Do the same for whole data sets, end to end: each atom is for the next observation."""
        return self.simulate_all(rng, self.place(atoms, np.arange(len(atoms)) % self.n_designs))

    def point(self, rng: np.random.Generator, atom: Floats, featurizer: Featurizer) -> Floats:
        """Simulate one observation, and return its point."""
        observation = self.simulate(rng, atom)
        try:
            return self.embed(observation, atom, featurizer)
        except Exception as error:
            raise RuntimeError(
                f"distance raised {type(error).__name__} ({error}) on a simulation for "
                f"{self.describe(atom)}; it must take whatever the simulator returns"
            ) from error

    def embed(self, observation: Any, atom: Floats, featurizer: Featurizer) -> Floats:
        """Return a simulation's point. A failure's is NaN, or infinite if NaN is an outcome."""
        designs, index = self.designs, self.index_of(atom)
        if self.has_objects or designs.has_succeeded(observation, index):
            return featurizer.at(observation, designs, index)
        return np.full(featurizer.points.shape[1], np.inf if designs.has_simulated_gaps else np.nan)

    def read_output(self, output: Any, atom: Floats, n_rows: int | None = None) -> Any:
        """Check what the simulator returned, and give it the form and the gaps of the data."""
        if self.has_objects:
            return output
        output = line_up_observation(densify(output), self.axes, "the simulator's output")
        if (shape := _shape_of(output)) is None:
            raise TypeError(
                f"simulator returned {output!r} for {self.describe(atom)}; it must return a real "
                "number, an array of them or a graph, unless distance is Features or Custom"
            )
        wanted, designs = self.shape_at(atom), self.designs
        if designs.has_simulated_gaps and wanted and shape and not self.is_wrapped:
            rows = np.array(output, float) if shape[0] else np.empty((0, *wanted[1:]))
            shape = (output := fill_up(rows, wanted[0])).shape
        if not self._fits(shape, ((1,) if self.is_wrapped else ()) + wanted):
            raise ValueError(
                f"simulator returned shape {shape} for {self.describe(atom)}, but one row "
                f"of observed has shape {wanted}; {self._remedy(shape, n_rows)}"
            )
        observation = np.array(output, float, order="C").reshape(wanted)
        if designs.has_gaps:
            observation[designs.gaps_of(self.index_of(atom))] = np.nan
        return observation[()]

    def _fits(self, shape: tuple[int, ...], wanted: tuple[int, ...]) -> bool:
        """One number fits in any shape; and with designs, one column with or without its axis."""
        is_column = not self.designs.is_trivial and (shape == (*wanted, 1) or (*shape, 1) == wanted)
        return shape == wanted or is_column or math.prod(shape) == math.prod(wanted) == 1

    def _remedy(self, shape: tuple[int, ...], n_rows: int | None) -> str:
        if self.shape[:1] == (ANY_LENGTH,):
            return "give it the argument size, which is that shape, or a covariate for each row"
        if len(self.shape) == 1 and shape == (n_rows,):
            return "transpose observed"
        remedy = "it must return exactly one observation"
        if shape and len(self.shape) < 2 and n_rows and n_rows >= 2 * shape[0]:
            remedy += ". If observed is a long table, pass observed.groupby(key)[columns]"
        return remedy

    def _first_outputs(self) -> list[tuple[Any, Floats]]:
        trials = itertools.islice(self.trials(), _N_SHAPE_TRIALS)
        return [(self.call(np.random.default_rng(seed), atom), atom) for seed, atom in trials]

    def _choose_size(self, has_shape: bool, atom: Floats) -> None:
        """Pass the shape, if that gives an observation. If not, `size` may be `pm.Simulator`'s."""
        argument = inspect.signature(self.function).parameters["size"]
        choices: list[dict[str, Any]] = [{}] if argument.default is not argument.empty else []
        choices.append({"size": None})
        if not has_shape:
            self.fixed = choices[0]
            return
        shape, self.takes_shape = self.shape_at(atom), True
        own = self._try(atom)
        may_differ = self.shape[:1] == (ANY_LENGTH,) or self.designs.has_simulated_gaps
        if may_differ or (own is not None and self._fits(own.shape, shape)):
            return
        self.takes_shape = False
        for choice in (*choices, {"size": (1, *shape)}, {"size": (1,)}):
            self.fixed = choice
            if (found := self._try(atom)) is not None and found.shape in (shape, (1, *shape)):
                self.is_wrapped = found.shape != shape
                return
        # If none fits, the checks that follow will say what the likeliest one returns.
        self.fixed, self.takes_shape = {}, argument.default is argument.empty

    def _try(self, atom: Floats) -> NDArray[Any] | None:
        with suppress(RuntimeError):
            output = densify(self.call(np.random.default_rng(0), atom))
            return None if _shape_of(output) is None else np.asarray(output)
        return None

    def _check_randomness(self, featurizer: Featurizer) -> None:
        """Insist that the output is random, and a function of `rng` and the parameters."""
        uses_rng = False
        for seed, atom in self.trials():
            used, untouched = np.random.default_rng(seed), np.random.default_rng(seed)
            first = self.point(used, atom, featurizer)
            uses_rng |= used.bit_generator.state != untouched.bit_generator.state
            second = self.point(_without_spawning(untouched), atom, featurizer)
            if not np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True):
                raise ValueError(
                    f"simulator gave {first} and then {second} from one state of rng, for "
                    f"{self.describe(atom)}. Global randomness breaks the sampler: draw all from "
                    "rng, as in rng.normal(), rvs(random_state=rng) or seed=int(rng.integers(1, "
                    "2**31)). To seed a global generator from rng, in each call, is fine too"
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
