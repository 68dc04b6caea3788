"""The density, as samplers call it."""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.data import Data
from pymc_abc_partition._kernel.density import Density
from pymc_abc_partition._kernel.maybe_compiled import MaybeCompiled, extract
from pymc_abc_partition._numba.callback import ArrayFunction


class DensityCallback(MaybeCompiled):
    """Maps an atom's values, followed by an observation, to its log density."""

    _source: Density

    def __init__(self, density: Density, data: Data) -> None:
        self._examples = data.values
        super().__init__(density)

    def _compile(self) -> ArrayFunction:
        start, source = self._source.base.size, self._source
        output = self._call_text(extract(slice(start, start + source.size), source.shape, False))
        return self._compile_text(f"def call(rng, inputs, outputs): store({output}, outputs, ())")

    def _interpret(self) -> ArrayFunction:
        return lambda rng, inputs, outputs: outputs.fill(self._source.evaluate(inputs))

    def _trial(self, seed: int, atom: Floats) -> tuple[Floats, Floats]:
        inputs = np.append(atom, self._examples[seed % len(self._examples)])
        return inputs, np.array([self._source.evaluate(inputs)])
