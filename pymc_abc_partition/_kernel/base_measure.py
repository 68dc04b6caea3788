"""The base measure: the prior of one cluster's parameters."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pymc as pm
from numpy.typing import NDArray
from pymc.distributions.distribution import SymbolicRandomVariable
from pytensor.graph.basic import Variable
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._kernel.context import Context
from pymc_abc_partition._kernel.parameter import Hyperparameters, Parameter
from pymc_abc_partition._kernel.tensors import outer_variables

ParameterValues = dict[str, NDArray[Any]]
_N_EXAMPLES = 256


class BaseMeasure:
    """The user's `base`, checked. An atom is its parameters flattened into one row of floats.

    Attributes
    ----------
    parameters
        Parents before children.
    outer
        The model's variable or data that each hyperparameter's symbol stands for.
    examples
        Draws from a fixed seed at the hyperparameters' initial values, for checks and shapes.
    columns
        Where each parameter lies in an atom.
    size
        An atom's length.
    """

    def __init__(self, base: Mapping[str, Any], model: pm.Model) -> None:
        _check_entries(base, model.basic_RVs)
        outer = outer_variables(list(base.values()), model.basic_RVs)
        self.outer = {variable.type(variable.name): variable for variable in outer}
        self.parameters = _read_parameters(base, self.outer)
        for parameter in self.parameters:
            _check_density(parameter)
        initial = dict(zip(self.outer, Context(model, outer).read(), strict=True))
        self.examples = self.draw(np.random.default_rng(0), _N_EXAMPLES, initial)
        self.shapes = {name: draws.shape[1:] for name, draws in self.examples.items()}
        self.columns = dict(zip(self.shapes, consecutive_slices(self.shapes), strict=True))
        self.size = sum(map(math.prod, self.shapes.values()))
        for parameter in self.parameters:
            _check_examples(parameter, self.examples[parameter.name])

    def draw(
        self, rng: np.random.Generator, size: int, hyperparameters: Hyperparameters
    ) -> ParameterValues:
        """Draw `size` values of each parameter."""
        draws: ParameterValues = {}
        for parameter in self.parameters:
            try:
                draws[parameter.name] = parameter.draw(rng, size, draws, hyperparameters)
            except (ValueError, NotImplementedError) as error:
                raise ValueError(
                    f"cannot draw from base[{parameter.name!r}]: {str(error).splitlines()[0]}; "
                    "use a proper distribution, with arguments in its range"
                ) from error
        return draws

    def flatten(self, draws: ParameterValues) -> Floats:
        """Return one atom a row."""
        return np.hstack(
            [draws[name].reshape(len(draws[name]), -1) for name in self.shapes], dtype=float
        )

    def unflatten(self, atoms: Floats) -> ParameterValues:
        """Return each parameter's values, given one atom a row."""
        return {
            name: atoms[:, self.columns[name]].astype(example.dtype).reshape(-1, *self.shapes[name])
            for name, example in self.examples.items()
        }


def consecutive_slices(shapes: Mapping[str, tuple[int, ...]]) -> Iterator[slice]:
    """Lay arrays of these shapes end to end."""
    start = 0
    for shape in shapes.values():
        yield slice(start, start := start + math.prod(shape))


def _is_random(variable: Any) -> bool:
    return variable.owner is not None and isinstance(
        variable.owner.op, RandomVariable | SymbolicRandomVariable
    )


def _check_entries(base: Mapping[str, Any], model_variables: list[Any]) -> None:
    example = '{"mu": pm.Normal.dist(0, 5)}'
    if not isinstance(base, Mapping) or not all(isinstance(name, str) for name in base):
        raise TypeError(f"base must map names to distributions, like {example}; got {base!r}")
    if not base:
        raise ValueError(f"base is empty; give it at least one parameter, like {example}")
    names: dict[Any, str] = {}
    for name, entry in base.items():
        if not isinstance(entry, Variable) or not _is_random(entry):
            raise TypeError(
                f"base[{name!r}] must be a PyMC distribution made with .dist(), like {example}; "
                f"got {entry!r}. Put constants and arithmetic in the simulator"
            )
        if entry in model_variables:
            raise TypeError(
                f"base[{name!r}] is the model's variable {entry.name!r}; "
                f"make it with .dist() and no name instead, like {example}"
            )
        if names.setdefault(entry, name) != name:
            raise ValueError(
                f"base[{names[entry]!r}] and base[{name!r}] are one object, so they would always "
                "be equal; call .dist() once for each"
            )


def _read_parameters(base: Mapping[str, Any], outer: dict[Any, Any]) -> list[Parameter]:
    parameters: dict[Any, Parameter] = {}
    lineage = {name: set(ancestors([entry])) & set(base.values()) for name, entry in base.items()}
    for name in sorted(base, key=lambda name: len(lineage[name])):
        entry = base[name]
        symbols = {rv: parameter.symbol for rv, parameter in parameters.items()}
        symbols |= {variable: symbol for symbol, variable in outer.items()}
        distribution = graph_replace(entry, symbols, strict=False)
        inputs = set(ancestors([distribution]))
        parents = tuple(item for item in parameters.values() if item.symbol in inputs)
        hyperparameters = tuple(symbol for symbol in outer if symbol in inputs)
        parameters[entry] = Parameter(
            name, entry.type(name), distribution, parents, hyperparameters
        )
    return list(parameters.values())


def _check_density(parameter: Parameter) -> None:
    try:
        density = parameter.log_density
    except NotImplementedError as error:
        raise ValueError(
            f"base[{parameter.name!r}] has no log density; use a distribution that pm.logp takes"
        ) from error
    if any(_is_random(variable) for variable in ancestors([density])):
        raise ValueError(
            f"base[{parameter.name!r}] depends on a distribution that is not in base; "
            "add that one to base under a name of its own (the simulator need not take it)"
        )


def _check_examples(parameter: Parameter, examples: NDArray[Any]) -> None:
    if np.isnan(examples).any():
        raise ValueError(f"base[{parameter.name!r}] draws NaN; check its arguments")
    if parameter.is_discrete or parameter.transform is not None:
        return
    # A walk can leave a point mass but never step onto it, so it would drain it.
    for column in examples.reshape(len(examples), -1).T:
        values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if counts.max(initial=0) > 2:
            raise ValueError(
                f"base[{parameter.name!r}] is continuous but has a point mass at "
                f"{values[counts.argmax()]:g}; use a distribution without one, and clip it or "
                "switch it with a discrete parameter in the simulator"
            )
