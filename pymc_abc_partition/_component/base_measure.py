"""The base measure: the prior of one cluster's parameters."""

from collections.abc import Mapping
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
from pymc_abc_partition._component.atom_layout import AtomLayout, ParameterValues, Scope, Slot
from pymc_abc_partition._component.context import Context
from pymc_abc_partition._component.parameter import Hyperparameters, Parameter
from pymc_abc_partition._component.tensors import INTERPRETED, outer_variables

_N_EXAMPLES, _N_SETTINGS, _N_MARGINAL = 256, 100, 2000


class BaseMeasure:
    """The user's `shared` and `base`, checked. An atom is both, flattened into one row of floats.

    Attributes
    ----------
    parameters
        The `shared` ones and then the clusters' `own`, parents before children. The one named
        `last`, which must have no children, ends them.
    outer
        The model's variable or data that each hyperparameter's symbol stands for.
    initial
        Their values at the model's initial point, when this was made.
    examples
        Draws from a fixed seed at those values, for checks and shapes.
    """

    def __init__(
        self,
        base: Mapping[str, Any],
        model: pm.Model,
        shared: Mapping[str, Any] | None = None,
        last: str | None = None,
    ) -> None:
        shared = {} if shared is None else shared
        _check_entries(base, shared, model.basic_RVs)
        outer = outer_variables([*shared.values(), *base.values()], model.basic_RVs)
        self.outer = {variable.type(variable.name): variable for variable in outer}
        parameters = _read_parameters(base, shared, self.outer)
        self.parameters = sorted(parameters, key=lambda item: item.name == last)
        self.shared, self.own = self.parameters[: len(shared)], self.parameters[len(shared) :]
        for parameter in self.parameters:
            _check_density(parameter)
        self.initial = dict(zip(self.outer, Context(model, outer).read(), strict=True))
        self.examples = self.draw(np.random.default_rng(0), _N_EXAMPLES, self.initial)
        self.layout = AtomLayout(
            Slot(
                item.name,
                item.scope,
                draws.shape[1:],
                draws.dtype.name,
                item.is_discrete,
                item.count_levels(draws),
            )
            for item, draws in zip(self.parameters, self.examples.values(), strict=True)
        )
        for parameter in self.parameters:
            _check_examples(parameter, self.examples[parameter.name])

    def draw(
        self,
        rng: np.random.Generator,
        size: int,
        hyperparameters: Hyperparameters,
        shared: Floats | None = None,
    ) -> ParameterValues:
        """Draw `size` values of each parameter, but for the `shared` values if they are given."""
        draws: ParameterValues = {}
        if shared is not None and self.shared:
            atoms = np.zeros((size, self.layout.size))
            atoms[:, : self.layout.n_shared] = shared[..., : self.layout.n_shared]
            known = self.layout.unflatten(atoms)
            draws = {item.name: known[item.name] for item in self.shared}
        for parameter in self.parameters[len(draws) :]:
            try:
                draws[parameter.name] = parameter.draw(rng, size, draws, hyperparameters)
            except (ValueError, NotImplementedError) as error:
                raise ValueError(
                    f"cannot draw from {parameter.title}: {str(error).splitlines()[0]}; "
                    "use a proper distribution, with arguments in its range"
                ) from error
        return draws

    def draw_marginally(self, rng: np.random.Generator) -> Floats:
        """Return many atoms, with hyperparameters from their own priors if they have any."""
        if not (settings := self.draw_hyperparameters(rng, _N_SETTINGS)):
            return self.layout.flatten(self.examples)
        parts = (self.draw(rng, _N_MARGINAL // len(settings), setting) for setting in settings)
        return np.vstack([self.layout.flatten(part) for part in parts])

    def draw_hyperparameters(self, rng: np.random.Generator, count: int) -> list[Hyperparameters]:
        """Return so many settings; one if there is nothing to draw; none if a prior is improper."""
        drawn = draw_settings(list(self.outer.values()), rng, count)
        return [dict(zip(self.outer, values, strict=True)) for values in drawn]


def draw_settings(variables: list[Any], rng: np.random.Generator, count: int) -> list[Any]:
    """Do the same for any of the model's variables."""
    if not variables:
        return [[]]
    try:
        return list(zip(*pm.draw(variables, count, random_seed=rng, mode=INTERPRETED), strict=True))
    except NotImplementedError:
        return []


def _is_random(variable: Any) -> bool:
    return variable.owner is not None and isinstance(
        variable.owner.op, RandomVariable | SymbolicRandomVariable
    )


def _check_entries(base: Any, shared: Any, model_variables: list[Any]) -> None:
    example = '{"mu": pm.Normal.dist(0, 5)}'
    titles: dict[Any, str] = {}
    for argument, entries in (("base", base), ("shared", shared)):
        if not isinstance(entries, Mapping) or not all(isinstance(name, str) for name in entries):
            raise TypeError(
                f"{argument} must map names to distributions, like {example}; got {entries!r}"
            )
        for name, entry in entries.items():
            _check_entry(title := f"{argument}[{name!r}]", name, entry, model_variables)
            if titles.setdefault(entry, title) != title:
                raise ValueError(
                    f"{titles[entry]} and {title} are one object, so they would always be equal; "
                    "call .dist() once for each"
                )
    if not base:
        raise ValueError(f"base is empty; give it at least one parameter, like {example}")
    for name, entry in shared.items():
        if name in base:
            raise ValueError(f"{name!r} is in both base and shared; leave it in one of them")
        if own := [key for key, item in base.items() if item in set(ancestors([entry]))]:
            raise ValueError(
                f"shared[{name!r}] depends on base[{own[0]!r}], which differs between clusters; "
                "only the reverse is possible"
            )


def _check_entry(title: str, name: str, entry: Any, model_variables: list[Any]) -> None:
    if not isinstance(entry, Variable) or not _is_random(entry):
        raise TypeError(
            f"{title} must be a PyMC distribution made with .dist(), like pm.Normal.dist(0, 5); "
            f"got {entry!r}. Put constants and arithmetic in the simulator"
        )
    if entry in model_variables:
        raise TypeError(
            f"{title} is the model's variable {entry.name!r}. For one value that all clusters "
            f"share, take it out of the model and pass shared={{{name!r}: its .dist()}}; for a "
            "value in each cluster, put its .dist() in base"
        )


def _read_parameters(
    base: Mapping[str, Any], shared: Mapping[str, Any], outer: dict[Any, Any]
) -> list[Parameter]:
    parameters: dict[Any, Parameter] = {}
    base = {**shared, **base}
    lineage = {name: set(ancestors([entry])) & set(base.values()) for name, entry in base.items()}
    for name in sorted(base, key=lambda name: (name not in shared, len(lineage[name]))):
        entry = base[name]
        symbols = {rv: parameter.symbol for rv, parameter in parameters.items()}
        symbols |= {variable: symbol for symbol, variable in outer.items()}
        distribution = graph_replace(entry, symbols, strict=False)
        inputs = set(ancestors([distribution]))
        parents = tuple(item for item in parameters.values() if item.symbol in inputs)
        hyperparameters = tuple(symbol for symbol in outer if symbol in inputs)
        scope = Scope.SHARED if name in shared else Scope.CLUSTER
        parameters[entry] = Parameter(
            name, entry.type(name), distribution, parents, hyperparameters, scope
        )
    return list(parameters.values())


def _check_density(parameter: Parameter) -> None:
    try:
        density = parameter.log_density
    except NotImplementedError as error:
        raise ValueError(
            f"{parameter.title} has no log density; use a distribution that pm.logp takes"
        ) from error
    if any(_is_random(variable) for variable in ancestors([density])):
        raise ValueError(
            f"{parameter.title} depends on a distribution that is not in base; "
            "add that one to base under a name of its own (the simulator need not take it)"
        )


def _check_examples(parameter: Parameter, examples: NDArray[Any]) -> None:
    if np.isnan(examples).any():
        raise ValueError(f"{parameter.title} draws NaN; check its arguments")
    if parameter.is_discrete or parameter.transform is not None:
        return
    # A walk can leave a point mass but never step onto it, so it would drain it.
    for column in examples.reshape(len(examples), -1).T:
        values, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if counts.max(initial=0) > 2:
            raise ValueError(
                f"{parameter.title} is continuous but has a point mass at "
                f"{values[counts.argmax()]:g}; use a distribution without one, and clip it or "
                "switch it with a discrete parameter in the simulator"
            )
