"""The simulator, as samplers call it."""

import itertools
import time
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._kernel.checked_generator import CheckedGenerator
from pymc_abc_partition._kernel.maybe_compiled import MaybeCompiled
from pymc_abc_partition._kernel.simulator import Simulator
from pymc_abc_partition._numba.callback import ArrayFunction
from pymc_abc_partition.distances._distance import Embedding
from pymc_abc_partition.distances._euclidean import Flattening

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


class SimulatorCallback(MaybeCompiled):
    """Maps an atom's values to a simulation's point under `embedding`."""

    _source: Simulator

    def __init__(self, simulator: Simulator, embedding: Embedding) -> None:
        self.embedding, self._is_flat = embedding, isinstance(embedding, Flattening)
        super().__init__(simulator, "it" if self._is_flat else "it or the distance")

    def seconds(self) -> float:
        """Return about how long a simulation takes."""
        function, point = self.function, np.empty(self.embedding.points.shape[1])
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
        self._source.point(rng, atom, self.embedding)
        raise self._source.failure(atom, error) from error

    def _functions(self) -> list[Any]:
        return [self._source.function, *self.embedding.users_functions]

    def _compile(self) -> ArrayFunction:
        source, shape = self._source, self._source.shape
        if source.has_objects:
            raise TypeError("it returns objects")
        embed, output = self.embedding.compile(), self._call_text("checked(rng)")
        output += "[0]" * source.is_wrapped
        observation = f"made.reshape({shape})" if shape else "made[0]"
        text = _STORING if embed is None else _EMBEDDING
        text = text.format(output=output, shape=shape, size=source.size, observation=observation)
        return self._compile_text(text, embed=embed)

    def _interpret(self) -> ArrayFunction:
        source = self._source
        function, keywords, read_output = source.function, source.keywords, source.read_output
        function = partial(function, **source.fixed) if source.fixed else function
        is_number = self._is_flat and source.size == 1
        embed: Any = np.ravel if self._is_flat else partial(source.embed, embedding=self.embedding)

        def simulate(rng: np.random.Generator, atom: Floats, point: Floats) -> None:
            output = function(CheckedGenerator(rng.bit_generator), **keywords(atom))
            if is_number and isinstance(output, float | int):
                point[0] = output
            else:
                point[:] = embed(read_output(output, atom))

        return simulate

    def _trial(self, seed: int, atom: Floats) -> tuple[Floats, Floats]:
        return atom, self._source.point(np.random.default_rng(seed), atom, self.embedding)
