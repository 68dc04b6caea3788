"""The density, as samplers call it."""

import itertools
from functools import cached_property
from typing import Any, NoReturn

import numba
import numpy as np
from numba.extending import overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.call_text import (
    call_text,
    compile_text,
    design_arrays,
)
from pymc_abc_partition._component.density import Density
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._component.maybe_compiled import MaybeCompiled
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._numba.callback import ArrayFunction

# Numbers are read before the loop, so that what depends on them alone is computed once.
_LOOP = """
def call(rng, inputs, outputs):
    {numbers}
    first = {n_values} + 1 + outputs.size
    for index in range(np.int64(inputs[{n_values}])):
        start = np.uint64(first + np.int64(inputs[np.uint64({n_values} + 1 + index)]) * {size})
        outputs[np.uint64(index)] = as_number({output})
"""
_DESIGNED_LOOP = """
def call(rng, inputs, outputs):
    for place in range(np.int64(inputs[{n_values}])):
        index = np.int64(inputs[{n_values} + 1 + place])
        start, stop = starts[index], starts[index + 1]
        outputs[place] = as_number({output}) if n_present[index] else 0.0
"""
_N_EXAMPLES = 3


class DensityCallback(MaybeCompiled):
    """Gives the user's density as a `Likelihood`, whose payload is the observations."""

    _source: Density

    def __init__(self, density: Density, observations: Observations) -> None:
        self._observations, self._examples = observations, observations.values
        super().__init__(density.within(observations.designs))

    def likelihood(self) -> Likelihood:
        """Return the log density of the observations."""
        return Likelihood(self.function, self._examples.ravel(), len(self._examples), self._raise)

    def _compile(self) -> ArrayFunction:
        source, y = self._source, "inputs[start]"
        if source.shape:
            y = f"inputs[start : start + np.uint64({source.size})].copy().reshape({source.shape})"
        output, numbers = call_text(source, y), []
        for column in range(source.base.layout.size):
            numbers.append(f"value_{column} = inputs[{column}]")
            output = output.replace(f"inputs[{column}]", f"value_{column}")
        sizes = {"n_values": source.base.layout.size, "size": source.size}
        text = _LOOP.format(numbers="; ".join(numbers), output=output, **sizes)
        return compile_text(source, text, as_number=_as_number)

    def _interpret(self) -> ArrayFunction:
        source, is_vectorised = self._source, self._is_vectorised

        def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
            atom, ys = self._read(inputs)
            found = (
                source.call(ys, atom) if is_vectorised else [source.evaluate(y, atom) for y in ys]
            )
            outputs[: len(ys)] = found

        return evaluate

    @cached_property
    def _is_vectorised(self) -> bool:
        """Whether it takes many numbers at once, as SciPy's densities do: far faster in Python."""
        source = self._source
        for seed, atom in itertools.islice(source.trials(), 8 * (source.shape == ())):
            try:
                ys = np.random.default_rng(seed).choice(self._examples, 1 + 9 * seed)
                expected = [source.evaluate(y, atom) for y in ys]
                np.testing.assert_allclose(source.call(ys, atom), expected, 1e-9, strict=True)
            except (AssertionError, RuntimeError, TypeError):
                return False
        return source.shape == ()

    def _trial(self, seed: int, atom: Floats) -> tuple[Floats, Floats]:
        ys = self._examples.take(seed * _N_EXAMPLES + np.arange(_N_EXAMPLES), 0, mode="wrap")
        inputs = np.concatenate([atom, [len(ys)], np.arange(len(ys)), ys.ravel()])
        return inputs, np.array([self._source.evaluate(y, atom) for y in ys])

    def _read(self, inputs: Floats) -> tuple[Floats, Floats]:
        """Return the atom, and the observations that are asked for."""
        source, start = self._source, self._source.base.layout.size + 1
        n = (inputs.size - start) // (1 + source.size)
        rows = inputs[start : start + int(inputs[start - 1])].astype(np.int64)
        return inputs[: start - 1], inputs[start + n :].reshape(n, *source.shape)[rows]

    def _raise(self, inputs: Floats, error: Exception) -> NoReturn:
        """Repeat a failed call in Python, since compiled code leaves no traceback."""
        atom, ys = self._read(inputs)
        for y in ys:
            self._source.evaluate(y, atom)
        raise self._source.failure(atom, error) from error


class _DesignedDensity(DensityCallback):
    """Holds the observations beside their designs, and so needs no payload."""

    def likelihood(self) -> Likelihood:
        return Likelihood(self.function, np.empty(0), len(self._examples), self._raise)

    def _compile(self) -> ArrayFunction:
        source, (values, designs) = self._source, self._observations
        output = call_text(source, "rows[start:stop].copy()" if source.shape else "rows[index]")
        return compile_text(
            source,
            _DESIGNED_LOOP.format(n_values=source.base.layout.size, output=output),
            as_number=_as_number,
            rows=np.concatenate(values) if source.shape else values,
            n_present=designs.n_present,
            **design_arrays(source),
        )

    def _interpret(self) -> ArrayFunction:
        def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
            found = self._evaluate(inputs)
            outputs[: len(found)] = found

        return evaluate

    def _evaluate(self, inputs: Floats) -> Floats:
        source, size = self._source, self._source.base.layout.size
        indexes = inputs[size + 1 : size + 1 + int(inputs[size])].astype(np.int64)
        pairs = ((self._examples[index], source.place(inputs[:size], index)) for index in indexes)
        return np.array([source.evaluate(*pair) for pair in pairs])

    def _trial(self, seed: int, atom: Floats) -> tuple[Floats, Floats]:
        inputs = np.insert(atom, self._source.base.layout.size, 1)
        return inputs, self._evaluate(inputs)

    def _raise(self, inputs: Floats, error: Exception) -> NoReturn:
        self._evaluate(inputs)
        raise self._source.failure(inputs[: self._source.base.layout.size], error) from error


def bind_density(density: Density, observations: Observations) -> DensityCallback:
    """Return the kind of callback that the observations call for."""
    kind = DensityCallback if observations.designs.is_trivial else _DesignedDensity
    return kind(density, observations)


def _as_number(output: Any) -> float:
    raise TypeError("_as_number can be called from compiled code only")


@overload(_as_number)
def _choose_conversion(output):  # type: ignore[no-untyped-def]
    if isinstance(output, numba.types.Array):
        return lambda output: output.item()
    return lambda output: float(output)
