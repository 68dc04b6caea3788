"""Truths, from a posterior or a prior, and data simulated from them."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
from pymc.pytensorf import compile as compile_random
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.tensors import INTERPRETED
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.variables import mixture_of
from pymc_abc_partition._trace.mixture_trace import by_draw

_MOST_TRIES = 100
#: The value of each free variable of a model, by name.
Values = dict[str, Any]


class Truth(NamedTuple):
    """Each observation's label, atom and own atom; the data; and the model's outcomes by name."""

    labels: Ints
    atoms: Floats
    members: Floats
    data: Any
    outcomes: Values


def from_posterior(fitted: Fitted, count: int, rng: np.random.Generator) -> list[Values]:
    """Return some of a trace's draws."""
    posterior, names = fitted.trace.groups["posterior"], [v.name for v in fitted.model.free_RVs]
    if missing := [name for name in names if name not in posterior]:
        raise ValueError(
            f"the trace has no {missing[0]!r}, which the model has; pass the model that was "
            "sampled, and a trace with all its variables"
        )
    values = {name: by_draw(posterior[name]) for name in names}
    draws = np.resize(rng.permutation(len(values[names[0]])), count)
    return [{name: item[draw] for name, item in values.items()} for draw in draws]


def from_prior(model: pm.Model, count: int, rng: np.random.Generator) -> list[Values]:
    """Return draws of the model's prior."""
    function = _compile([], model.free_RVs, rng)
    names = [variable.name for variable in model.free_RVs]
    return [dict(zip(names, function(), strict=True)) for _ in range(count)]


def simulate_truths(
    model: pm.Model, mixture: Mixture, draws: list[Values], rng: np.random.Generator
) -> list[Truth]:
    """Simulate the mixture's data, and whatever else is observed and depends on it."""
    own = {variable for variable in model.free_RVs if mixture_of(variable) is mixture}
    if terms := [item.name for item in model.potentials if own & set(ancestors([item]))]:
        raise NotImplementedError(
            f"the potential {terms[0]!r} depends on the mixture, and cannot be simulated; write it "
            "as an observed variable"
        )
    outcomes = [
        item for item in model.observed_RVs if not mixture_of(item) and own & set(ancestors([item]))
    ]
    function = _compile(model.free_RVs, outcomes, rng)
    truths = []
    for draw in draws:
        names = mixture.base.layout.shapes
        atoms = mixture.base.layout.atoms_of(
            {name: draw[f"{mixture.name}_{name}"] for name in names}
        )
        made = function(*(np.asarray(draw[item.name], item.dtype) for item in model.free_RVs))
        by_name = {item.name: value for item, value in zip(outcomes, made, strict=True)}
        members = atoms
        if (random_effects := mixture.random_effects) is not None:
            values = {name: draw[f"{mixture.name}_own_{name}"] for name in random_effects.axes}
            members = random_effects.with_own(atoms, values)
        data = simulate_data(mixture, members, rng)
        truths.append(Truth(draw[mixture.name], atoms, members, data, by_name))
    return truths


def simulate_data(mixture: Mixture, atoms: Floats, rng: np.random.Generator) -> Any:
    """Return data in the form of the mixture's. A simulation that fails is made again."""
    simulator, data = mixture.component.simulator, mixture.data
    atoms = mixture.plain(atoms)
    placed, left = simulator.place(atoms, np.arange(len(atoms))), np.arange(len(atoms))
    made: list[Any] = [None] * len(atoms)
    for _ in range(_MOST_TRIES):
        for row, item in zip(left, simulator.simulate_all(rng, placed[left]), strict=True):
            made[row] = item
        points = [simulator.embed(made[row], placed[row], data.featurizer) for row in left]
        if not (left := left[~np.isfinite(points).all(axis=1)]).size:
            return made if isinstance(data.values, list) else np.array(made)
    raise RuntimeError(
        f"{_MOST_TRIES} simulations in a row gave NaN or infinity for "
        f"{simulator.describe(placed[left[0]])}; keep such values out of base"
    )


def _compile(inputs: list[Any], outputs: list[Any], rng: np.random.Generator) -> Any:
    seed = int(rng.integers(2**63))
    return compile_random(inputs, outputs, seed, INTERPRETED, on_unused_input="ignore")
