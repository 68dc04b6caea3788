"""One entry of the base: a distribution, given the entries that it depends on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.shape_utils import change_dist_size, rv_size_is_none
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import CircularTransform
from pymc.pytensorf import compile as compile_graph
from pymc.pytensorf import reseed_rngs
from pytensor.graph.replace import vectorize_graph
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_layout import Scope
from pymc_abc_partition._component.graph_function import CHECKS_AS_VALUES
from pymc_abc_partition._component.tensors import INTERPRETED

#: The value of each hyperparameter's symbol.
Hyperparameters = Mapping[Any, NDArray[Any]]


@dataclass(eq=False)
class Parameter:
    """A named parameter of the clusters.

    `distribution` is written in terms of its `parents`' symbols, not their random variables,
    and of `hyperparameters`: symbols for the model's variables and data that it reads.
    """

    name: str
    symbol: Any
    distribution: Any
    parents: tuple["Parameter", ...]
    hyperparameters: tuple[Any, ...]
    scope: Scope = Scope.CLUSTER

    @property
    def is_shared(self) -> bool:
        """Whether it has one value for all clusters."""
        return self.scope is Scope.SHARED

    @property
    def title(self) -> str:
        """How messages call it."""
        return f"{'shared' if self.is_shared else 'base'}[{self.name!r}]"

    @property
    def is_discrete(self) -> bool:
        """Whether it takes integer values."""
        return np.dtype(self.symbol.dtype).kind in "biu"

    @cached_property
    def transform(self) -> Any:
        """PyMC's map to unconstrained space, or None."""
        # An angle unwrapped to the whole line has no density there: leave it in its interval.
        return None if self.is_discrete or self.is_circular else self._usual_transform

    def count_levels(self, draws: Any) -> int:
        """Return those of a Categorical, or 0. `draws` serve if its graph does not tell."""
        node = self.distribution.owner
        if not isinstance(node.op, pm.Categorical):
            return 0
        return node.op.dist_params(node)[0].type.shape[-1] or int(draws.max()) + 1

    @property
    def is_circular(self) -> bool:
        """Whether it is an angle."""
        return isinstance(self._usual_transform, CircularTransform)

    @property
    def _usual_transform(self) -> Any:
        return _default_transform(self.distribution.owner.op, self.distribution)

    @cached_property
    def log_density(self) -> Any:
        """The log density of `symbol` given the parents' symbols."""
        return pm.logp(self.distribution, self.symbol, warn_rvs=False).sum()

    def batch_symbol(self) -> Any:
        """Return a new symbol for many values."""
        return pt.tensor(dtype=self.symbol.dtype, shape=(None, *self.symbol.type.shape))

    def draw(
        self,
        rng: np.random.Generator,
        size: int,
        given: Mapping[str, NDArray[Any]],
        hyperparameters: Hyperparameters,
    ) -> NDArray[Any]:
        """Draw `size` values, one for each row of the parents' values in `given`."""
        function, generators, is_batched = self._sampler
        reseed_rngs(generators, int(rng.integers(2**63)))
        parents = [given[parent.name] for parent in self.parents]
        outer = [hyperparameters[symbol] for symbol in self.hyperparameters]
        with np.errstate(all="ignore"):
            if is_batched:
                return np.array(function(size, *parents, *outer))
            return np.array([function(*row, *outer) for row in zip(*parents, strict=True)])

    def log_densities(
        self,
        values: NDArray[Any],
        given: Mapping[str, NDArray[Any]],
        hyperparameters: Hyperparameters,
    ) -> Floats:
        """Return that of each value, given the same row of the parents' values."""
        arrays = [values, *(given[parent.name] for parent in self.parents)]
        typed = [
            np.asarray(array, item.symbol.dtype)
            for array, item in zip(arrays, (self, *self.parents), strict=True)
        ]
        with np.errstate(all="ignore"):
            return self._density(*typed, *(hyperparameters[item] for item in self.hyperparameters))

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k not in ("_sampler", "_density")}

    @cached_property
    def _density(self) -> Any:
        batches = {item.symbol: item.batch_symbol() for item in (self, *self.parents)}
        return pytensor.function(
            [*batches.values(), *self.hyperparameters],
            vectorize_graph(self.log_density, batches),
            mode=INTERPRETED.including(CHECKS_AS_VALUES),
            on_unused_input="ignore",
        )

    @cached_property
    def _sampler(self) -> tuple[Any, list[Any], bool]:
        inputs, output = [parent.symbol for parent in self.parents], self.distribution
        # PyTensor cannot batch a compound distribution, such as Truncated, over its arguments.
        is_batched = not self.parents or isinstance(output.owner.op, RandomVariable)
        if is_batched:
            size = pt.lscalar()
            batches = {parent.symbol: parent.batch_symbol() for parent in self.parents}
            inputs, output = [size, *batches.values()], _batch(output, size, batches)
        inputs += self.hyperparameters
        function = compile_graph(inputs, output, mode=INTERPRETED, on_unused_input="ignore")
        shared = function.get_shared()
        return function, [item for item in shared if isinstance(item.type, RandomType)], is_batched


def _batch(distribution: Any, size: Any, batches: dict[Any, Any]) -> Any:
    """Add a leading axis of independent draws, along which `batches` vary."""
    if not batches:
        return change_dist_size(distribution, (size,), expand=True)
    node = distribution.owner
    rng, own_size, *arguments = node.inputs
    shape = None if rv_size_is_none(own_size) else (size, *own_size)
    return node.op.make_node(rng, shape, *vectorize_graph(arguments, batches)).default_output()
