"""A PyMC distribution class, as a simulator."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import CheckParameterValue
from pymc.pytensorf import compile as compile_random
from pytensor.compile import get_mode
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.basic import CauchyRV
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.random.type import RandomType

from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.checked_generator import CheckedGenerator
from pymc_abc_partition._component.distribution_density import (
    DistributionDensity,
    log_density,
    signature_of,
)
from pymc_abc_partition._component.graph_function import as_arrays, define, jitted, number_function
from pymc_abc_partition._component.same_law import have_same_law
from pymc_abc_partition._component.tensors import INTERPRETED
from pymc_abc_partition._data.designs import Designs

_N_CASES = 16


class DistributionSimulator:
    """Draws from `distribution.dist(**parameters)`, with the parameters and covariates it names.

    Parameters out of their range give NaN. PyTensor's compiled draws have code of their own, so
    they are used only if they have the law of those that it makes with NumPy and SciPy.
    """

    def __init__(self, distribution: Any, base: BaseMeasure, designs: Designs) -> None:
        self._name, items = distribution.__name__, inspect.signature(distribution.dist).parameters
        known = [name for name, item in items.items() if item.kind is not item.VAR_KEYWORD]
        examples = dict(base.examples)
        if not designs.is_ragged:
            some = np.arange(len(next(iter(examples.values())))) % len(designs)
            examples |= {name: designs.read_many(name, some) for name in designs.covariates}
        self._symbols = {
            name: pt.tensor(
                name, dtype="float64" if item.dtype.kind == "f" else "int64", shape=item.shape[1:]
            )
            for name, item in examples.items()
            if name in known
        }
        try:
            if not self._symbols:
                raise TypeError("none is given")
            with pytensor.config.change_flags(floatX="float64"):
                self._draw = distribution.dist(**self._symbols)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"simulator is pm.{self._name}, whose arguments are {known}, but base has "
                f"{list(base.layout.shapes)} ({error}); name base's entries after the arguments"
            ) from error
        self.__signature__ = signature_of(("rng", *self._symbols))
        self._examples = [examples[key].astype(s.dtype) for key, s in self._symbols.items()]

    def __call__(self, rng: np.random.Generator, **parameters: Any) -> Any:
        return self._forms[0](rng, **parameters)

    @property
    def title(self) -> str:
        """The class, and the arguments that it is given."""
        return f"pm.{self._name}({', '.join(sorted(self._symbols))})"

    def density(self, shape: tuple[int, ...]) -> DistributionDensity | None:
        """Return the log density of observations of this shape, if PyMC knows it."""
        try:
            return DistributionDensity(self._draw, self._symbols, shape)
        except NotImplementedError:
            return None

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return {key: value for key, value in vars(self).items() if key != "_forms"}

    @property
    def _function(self) -> Callable[..., Any]:
        """What numba is given."""
        simulate, obstacle = self._forms
        if obstacle:
            raise TypeError(f"pm.{self._name} {obstacle}")
        return simulate

    @cached_property
    def _forms(self) -> tuple[Callable[..., Any], str | None]:
        """The function that simulates, and what keeps numba from compiling it, if anything."""
        symbols, names = list(self._symbols.values()), ", ".join(self._symbols)
        is_valid = numba.njit(number_function(self._symbols, _validity(self._draw, symbols)))
        cases = [case for case in zip(*self._examples, strict=True) if is_valid(*case)][:_N_CASES]
        if not cases:
            raise ValueError(f"base draws no {names} in the range that pm.{self._name} takes")
        reference = _in_steps(self._draw, symbols, INTERPRETED)
        # PyTensor's cache is shared with programs that could not load our type of generator.
        with pytensor.config.change_flags(numba__cache=False):
            if _is_simple(self._draw):
                draw, obstacle = _at_once(self._draw, self._symbols), None
            else:
                draw, obstacle = _in_steps(self._draw, symbols, None), "is drawn in several steps"
        if not have_same_law(draw, reference, cases):
            draw, obstacle = reference, "has another law when PyTensor compiles it"
        shape = np.shape(draw(CheckedGenerator(np.random.SFC64(0)), *cases[0]))
        failed = f"np.full({shape}, np.nan)" if shape else "np.nan"
        body = f"return draw(rng, {names}) if is_valid({names}) else {failed}"
        return define(("rng", *self._symbols), body, draw=draw, is_valid=is_valid), obstacle


def is_distribution(simulator: Any) -> bool:
    """Tell whether this is a class like `pm.Normal`."""
    return isinstance(simulator, type) and hasattr(simulator, "dist")


def _is_simple(draw: Any) -> bool:
    return len(_generators([draw])) == 1 and isinstance(draw.owner.op, RandomVariable)


def _generators(graphs: list[Any]) -> list[Any]:
    return [item for item in ancestors(graphs) if isinstance(item.type, RandomType)]


def _validity(draw: Any, symbols: list[Any]) -> Any:
    """Return whether the parameters are finite, and pass the checks in PyMC's density."""
    graphs, value = [draw], draw.type()
    with suppress(NotImplementedError):
        graphs.append(log_density(draw, value))
    conditions = [pt.abs(symbol) < np.inf for symbol in symbols] + [
        condition
        for item in ancestors(graphs)
        if item.owner and isinstance(item.owner.op, CheckParameterValue)
        for condition in item.owner.inputs[1:]
        if value not in set(ancestors([condition])) and not _generators([condition])
    ]
    return pt.all([pt.as_tensor(condition).all() for condition in conditions])


def _at_once(draw: Any, symbols: dict[str, Any]) -> Callable[..., Any]:
    """Compile a single random variable, which draws from the generator that it is passed."""
    own, size, *arguments = draw.owner.inputs
    rng = own.type()
    if isinstance(op := draw.owner.op, CauchyRV):
        # Before PyTensor 3.3, compiled draws are right only for the standard Cauchy law.
        location, scale = pt.broadcast_arrays(*arguments)
        standard = op.make_node(rng, size, pt.zeros_like(location), pt.ones_like(scale))
        output = location + scale * standard.default_output()
    else:
        output = graph_replace(draw, {own: rng})
    inputs = [pytensor.In(rng, mutable=True), *symbols.values()]
    mode = get_mode("NUMBA").including("random_make_inplace")
    function = jitted(inputs, output.astype("float64"), mode)
    body = f"return function(rng, {as_arrays(symbols)})[0]" + (".item()" if not draw.ndim else "")
    return numba.njit(define(("rng", *symbols), body, function=function))


def _in_steps(draw: Any, symbols: list[Any], mode: Any) -> Callable[..., Any]:
    """Return a Python function that gives each of a graph's generators a new start."""
    function = compile_random(symbols, draw, mode=mode, on_unused_input="ignore")
    generators = [item for item in function.get_shared() if isinstance(item.type, RandomType)]
    # A single one is drawn from as it is, so that its draws can be compared with compiled ones.
    is_simple = _is_simple(draw)

    def simulate(rng: np.random.Generator, *parameters: Any) -> Any:
        for generator in generators:
            bits = rng.bit_generator if is_simple else np.random.PCG64(rng.integers(2**63))
            generator.set_value(CheckedGenerator(bits), borrow=True)
        return function(*parameters)

    return simulate
