"""The simulator, as samplers call it."""

import itertools
import math
import time
from contextlib import suppress
from typing import Any, NoReturn

import numba
import numpy as np
from numba.extending import overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.call_text import (
    call_text,
    compile_text,
    design_arrays,
    design_text,
)
from pymc_abc_partition._component.checked_generator import CheckedGenerator
from pymc_abc_partition._component.maybe_compiled import MaybeCompiled
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.switch import functions_in
from pymc_abc_partition._data.designs import ANY_LENGTH
from pymc_abc_partition._features.featurizer import Featurizer, Flattening
from pymc_abc_partition._numba.callback import ArrayFunction

_N_TIMED, _ENTRY_SECONDS = 7, 5e-5
_STORING = """
def call(rng, inputs, outputs):
    store({output}, outputs, {shape})
"""
_EMBEDDING = """
def call(rng, inputs, outputs):
    made = np.empty({size})
    store({output}, made, {shape})
    if np.isfinite(made).all():
        point = embed({observation})
        store(point, outputs, outputs.shape)
    else:
        outputs.fill(np.nan)
"""
_DESIGNED = """
def call(rng, inputs, outputs):
    index = np.int64(inputs[{n_values}])
    start, stop = starts[index], starts[index + 1]
    made = np.empty((stop - start) * {width})
    store_rows({output}, made, stop - start, {may_end})
    for cell in range(made.size):
        if {is_gap}:
            made[cell] = np.nan
        elif not np.isfinite(made[cell]):
            outputs.fill(np.inf if {may_end} else np.nan)
            return
    store({point}, outputs, outputs.shape)
"""


class SimulatorCallback(MaybeCompiled):
    """Maps an atom's values to a simulation's point under `featurizer`."""

    _source: Simulator

    def __init__(self, simulator: Simulator, featurizer: Featurizer) -> None:
        self.featurizer, self._is_flat = featurizer, isinstance(featurizer, Flattening)
        what = "it" if self._is_flat else "it or the distance"
        super().__init__(simulator, what, is_wanted=not simulator.is_batched)

    @property
    def simulator(self) -> Simulator:
        """The simulator in Python, once it is known to be the right one."""
        if self.guard.is_unchecked_copy:
            self.guard.refuse_changes()
        return self._source

    def seconds(self) -> float:
        """Return about how long a simulation takes."""
        function, point = self.function, np.empty(self.featurizer.points.shape[1])
        rng, times = np.random.default_rng(0), []
        for _, atom in itertools.islice(self._source.trials(), _N_TIMED):
            start = time.perf_counter()
            with np.errstate(all="ignore"), suppress(Exception):  # The run will report it.
                function(rng, atom, point)
            times.append(time.perf_counter() - start)
        # Entering compiled code from Python is slow, and the sampler never does.
        return max(float(np.median(times)) - _ENTRY_SECONDS * self.is_compiled, 0.0)

    def raise_failure(self, rng: np.random.Generator, atom: Floats, error: Exception) -> NoReturn:
        """Repeat a failed simulation in Python, since compiled code leaves no traceback."""
        self._source.point(rng, atom, self.featurizer)
        raise self._source.failure(atom, error) from error

    def _functions(self) -> list[Any]:
        return [*functions_in(self._source.function), *self.featurizer.users_functions]

    def _compile(self) -> ArrayFunction:
        source, shape = self._source, self._source.shape
        if source.has_objects:
            raise TypeError("it returns objects")
        written = str(shape).replace(str(ANY_LENGTH), "stop - start")
        sizes = [f"size={written}"] if source.takes_shape else []
        embed, output = self.featurizer.compile(), call_text(source, "checked(rng)", *sizes)
        output += "[0]" if source.is_wrapped else ""
        observation = f"made.reshape({written})" if shape else "made[0]"
        if (designs := source.designs).is_trivial:
            text = _STORING if embed is None else _EMBEDDING
            fields = {"shape": shape, "size": source.size, "observation": observation}
            return compile_text(source, text.format(output=output, **fields), embed=embed)
        reads, width = self.featurizer.reads, math.prod(shape[1:])
        given = ", ".join([observation, *(design_text(source, name) for name in reads)])
        is_blanked = f"gaps[start * {width} + cell]" if designs.has_gaps else "False"
        text = _DESIGNED.format(
            n_values=source.base.layout.size,
            width=width,
            output=output,
            may_end=designs.has_simulated_gaps,
            is_gap="np.isnan(made[cell])" if designs.has_simulated_gaps else is_blanked,
            point="made" if embed is None else f"embed({given})",
        )
        gaps = None if designs.gaps is None else designs.gaps.ravel()
        arrays = design_arrays(source, *reads)
        return compile_text(source, text, embed=embed, gaps=gaps, store_rows=_store_rows, **arrays)

    def _interpret(self) -> ArrayFunction:
        source = self._source
        function, keywords, read_output = source.function, source.keywords, source.read_output
        is_flat, featurizer = self._is_flat, self.featurizer
        is_number = is_flat and source.size == 1

        def simulate(rng: np.random.Generator, atom: Floats, point: Floats) -> None:
            if source.is_batched:
                output = source.call(rng, atom)
            else:
                output = function(CheckedGenerator(rng.bit_generator), **keywords(atom))
            if is_number and isinstance(output, float | int):
                point[0] = output
            elif is_flat:
                point[:] = np.ravel(read_output(output, atom))
            else:
                point[:] = source.embed(read_output(output, atom), atom, featurizer)

        return simulate

    def _trial(self, seed: int, atom: Floats) -> tuple[Floats, Floats]:
        return atom, self._source.point(np.random.default_rng(seed), atom, self.featurizer)


def _store_rows(output: Any, made: Floats, n_rows: int, may_end: bool) -> None:
    raise TypeError("_store_rows can be called from compiled code only")


@overload(_store_rows)
def _choose_store(output, made, n_rows, may_end):  # type: ignore[no-untyped-def]
    def store_number(output, made, n_rows, may_end):  # type: ignore[no-untyped-def]
        if made.size != 1:
            raise ValueError("its output has the wrong shape")
        made[0] = output

    def store_array(output, made, n_rows, may_end):  # type: ignore[no-untyped-def]
        array = np.asarray(output)
        length = (array.shape + (1,))[0]  # noqa: RUF005
        if may_end and length < n_rows and array.size * n_rows == made.size * length:
            made[array.size :] = np.nan
        elif array.size != made.size or (array.size > 1 and length != n_rows):
            raise ValueError("its output has the wrong shape")
        for index, value in enumerate(array.flat):
            made[index] = value

    is_number = isinstance(output, numba.types.Number | numba.types.Boolean)
    return store_number if is_number else store_array
