"""A PyMC distribution class, as a simulator."""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import compile as compile_random
from pytensor.compile import get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType

from pymc_abc_partition._kernel.base_measure import BaseMeasure
from pymc_abc_partition._kernel.distribution_density import DistributionDensity, signature_of

_CALL = """
def simulate(rng, {names}):
    return draw(rng, {arrays})[0]
"""


class DistributionSimulator:
    """Draws from `distribution.dist(**parameters)`, with those parameters of `base` it names."""

    def __init__(self, distribution: Any, base: BaseMeasure) -> None:
        self._name, items = distribution.__name__, inspect.signature(distribution.dist).parameters
        known = [name for name, item in items.items() if item.kind is not item.VAR_KEYWORD]
        self._symbols = {
            item.name: pt.tensor(
                item.name, dtype="int64" if item.is_discrete else "float64", shape=shape
            )
            for item, shape in zip(base.parameters, base.shapes.values(), strict=True)
            if item.name in known
        }
        try:
            if not self._symbols:
                raise TypeError("none is given")
            with pytensor.config.change_flags(floatX="float64"):
                self._draw = distribution.dist(**self._symbols)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"simulator is pm.{self._name}, whose arguments are {known}, but base has "
                f"{list(base.shapes)} ({error}); name base's entries after the arguments"
            ) from error
        self.__signature__ = signature_of(("rng", *self._symbols))

    def density(self, shape: tuple[int, ...]) -> DistributionDensity | None:
        """Return the log density of observations of this shape, if PyMC knows it."""
        try:
            return DistributionDensity(self._draw, self._symbols, shape)
        except NotImplementedError:
            return None

    def __call__(self, rng: np.random.Generator, **parameters: Any) -> Any:
        return self._simulate(rng, **parameters)

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return {key: value for key, value in vars(self).items() if key != "_simulate"}

    @property
    def _function(self) -> Callable[..., Any]:
        """What numba is given."""
        if not self._is_simple:
            raise TypeError(f"pm.{self._name} is drawn in several steps")
        return self._simulate

    @property
    def _is_simple(self) -> bool:
        generators = [item for item in ancestors([self._draw]) if isinstance(item.type, RandomType)]
        return len(generators) == 1 and isinstance(self._draw.owner.op, RandomVariable)

    @cached_property
    def _simulate(self) -> Callable[..., Any]:
        symbols = list(self._symbols.values())
        if not self._is_simple:
            return self._reseeding(compile_random(symbols, self._draw, on_unused_input="ignore"))
        own = self._draw.owner.inputs[0]
        rng = own.type()
        function = pytensor.function(
            [pytensor.In(rng, mutable=True), *symbols],
            graph_replace(self._draw, {own: rng}),
            mode=get_mode("NUMBA").including("random_make_inplace"),
            on_unused_input="ignore",
        )
        # numba cannot unpack a dictionary into keywords, so the call is written out.
        arrays = (f"np.asarray({name}, np.{item.dtype})" for name, item in self._symbols.items())
        namespace: dict[str, Any] = {"draw": function.vm.jit_fn, "np": np}
        exec(_CALL.format(names=", ".join(self._symbols), arrays=", ".join(arrays)), namespace)
        return namespace["simulate"]

    def _reseeding(self, function: Any) -> Callable[..., Any]:
        generators = [item for item in function.get_shared() if isinstance(item.type, RandomType)]

        def simulate(rng: np.random.Generator, **parameters: Any) -> Any:
            for generator in generators:
                generator.set_value(np.random.default_rng(rng.integers(2**63)), borrow=True)
            return function(*(parameters[name] for name in self._symbols))

        return simulate


def is_distribution(simulator: Any) -> bool:
    """Tell whether this is a class like `pm.Normal`."""
    return isinstance(simulator, type) and hasattr(simulator, "dist")
