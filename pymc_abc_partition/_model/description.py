"""What gives a draw its meaning, as facts that a trace and a mixture can each be asked for.

Every function that uses a trace with a model compares the two by these facts alone. So whatever is
added to a mixture needs one more fact here, and no other check. No fact depends on an order.

Some facts are declared: the parameters, the models, what varies. The trace has those in its layout,
models and population. The others are what the user's functions and priors give at a few *points*.
The trace has those, and the points, in its recorded behaviour.
"""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from pytensor.graph.basic import Variable

from pymc_abc_partition._arrays import Floats, stretch_sums
from pymc_abc_partition._component.atom_layout import AtomLayout, ParameterValues
from pymc_abc_partition._component.distribution import DistributionSimulator
from pymc_abc_partition._component.models import MODEL, Models
from pymc_abc_partition._component.parameter import Parameter
from pymc_abc_partition._component.switch import functions_in
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._random_effects.random_effects import VINE, RandomEffects
from pymc_abc_partition.priors import PitmanYor

#: By what a message calls them. Each is text, or an array of numbers or of text.
Facts = dict[str, Any]
VARYING, OWN_PRIORS = "the parameters that vary", "the spreads that have a prior of yours"
_N_POINTS, _N_SUMS, _SOME_SIZES = 3, 8, ([1, 1], [2, 1], [3, 2, 1])


class Description(NamedTuple):
    """The facts that it takes to simulate from a draw; and those that inference needs too."""

    simulation: Facts
    inference: Facts


def declared(
    layout: AtomLayout | None, models: Models | None, random_effects: RandomEffects | None
) -> Description:
    """Return the declared facts. A trace of format 1 or 2 has no layout."""
    entries = () if random_effects is None else random_effects.entries
    facts: Facts = {
        VARYING: _listed(entry.name for entry in entries),
        "the models": _listed(() if models is None else models.names),
    }
    inference: Facts = {}
    if random_effects is not None:
        facts["correlated"] = str(VINE in random_effects.parameters)
        covariates = random_effects.covariates()
        for entry in entries:
            names = {random_effects.covariate_of[term] for term in entry.terms}
            facts[f"the effects on {entry.name!r}"] = _listed(names)
            facts[f"the fixed spread of {entry.name!r}"] = entry.spreads or "none"
            # Own values are stored as they are. Only an effect takes them to their scale.
            scale = [entry.link, *entry.lows, *entry.highs]
            (facts if names else inference)[f"the range in which {entry.name!r} varies"] = scale
        if random_effects.correlations is not None:
            facts["equal_spreads"] = str(random_effects.factor is None)
            inference["the prior of the correlations"] = random_effects.correlations
        facts |= {f"the covariate {name!r}": values for name, values in covariates.items()}
        for name, levels, _ in random_effects.coding:
            if levels is not None and len(levels) > 2:  # The effects' prior is about that one.
                inference[f"the first level of {name!r}"] = levels[0]
    if layout is not None:
        ours = () if random_effects is None else (*random_effects.parameters, random_effects.factor)
        facts["the parameters"] = _listed(
            f"{name}{list(slot.shape) or ''} ({slot.scope}{', discrete' * slot.is_discrete})"
            for name, slot in layout.slots.items()
            if name not in ours
        )
    return Description(facts, inference)


def record_behaviour(mixture: Mixture, with_density: bool) -> str:
    """Return the text that a trace keeps: points from the base, and the facts there."""
    base, models = mixture.component.simulator.base, mixture.component.models
    count = _N_POINTS * (1 if models is None else len(models.names))
    examples = {item.name: mixture.base.examples[item.name] for item in _spreads(mixture)}
    values = {name: draws[:count].tolist() for name, draws in (examples | base.examples).items()}
    if models is not None:
        values[MODEL] = models.names * _N_POINTS
    outer = {symbol.name: value.tolist() for symbol, value in base.initial.items() if symbol.name}
    points = {"values": values, "hyperparameters": outer}
    return json.dumps({"points": points} | behaviour(mixture, points, with_density)._asdict())


def behaviour(mixture: Mixture, points: dict[str, Any], with_density: bool) -> Description:
    """Return the facts at these points. The declared facts must be those of the points' mixture."""
    component, models = mixture.component, mixture.component.models
    simulator, base = component.simulator, component.simulator.base
    values = {name: np.array(items) for name, items in points["values"].items()}
    titles = [""] * len(next(iter(values.values())))
    if models is not None:
        titles = [f"[{name!r}]" for name in points["values"][MODEL]]
        values[MODEL] = np.array([models.names.index(name) for name in values[MODEL]])
    atoms, functions = base.layout.flatten(values), functions_in(simulator.function)
    facts, inference = dict[str, Any](), _priors(mixture, values, points["hyperparameters"])
    for seed, (title, atom) in enumerate(zip(titles, atoms, strict=True)):
        placed = simulator.place(atom, seed * 7919 % simulator.n_designs)
        function = functions[0 if models is None else values[MODEL][seed]]
        if isinstance(function, DistributionSimulator):  # Its draws differ between PyMC's versions.
            facts[f"simulator{title}"] = function.title
        else:
            made = _or_failure(_N_SUMS, _simulate, mixture, seed, placed)
            facts.setdefault(f"simulator{title}", []).extend(made)
        if with_density and component.density is not None:
            y = mixture.data.values[seed * 7919 % len(mixture.data)]
            found = _or_failure(1, component.density.evaluate, y, placed)
            inference.setdefault(f"logp{title}", []).extend(found)
    return Description(facts, inference)


def _priors(mixture: Mixture, values: ParameterValues, outer: dict[str, Any]) -> Facts:
    base, prior, spreads = mixture.component.simulator.base, mixture.prior, _spreads(mixture)
    facts: Facts = {
        "the variables that base reads": _listed(item.name for item in base.outer if item.name),
        OWN_PRIORS: _listed(item.name for item in spreads),
        "the kind of prior on partitions": type(prior).__name__,
    }
    if not isinstance(prior, PitmanYor):  # Whose settings are variables of the model.
        sizes = map(np.array, _SOME_SIZES)
        facts["the prior on partitions"] = [float(prior.log_probability(each)) for each in sizes]
    hyperparameters = dict(base.initial)
    for symbol, value in base.initial.items():
        recorded = np.asarray(outer.get(symbol.name, value), value.dtype)
        if recorded.shape == value.shape:
            hyperparameters[symbol] = recorded
    for item in (*base.parameters, *(item for item in spreads if item.name in values)):
        logs = item.log_densities(values[item.name], values, hyperparameters)
        facts[f"the prior of {item.name!r}"] = logs.tolist()
    return facts


def _spreads(mixture: Mixture) -> list[Parameter]:
    """Return those that the user gave a prior. The default priors follow from the base's."""
    given = {} if mixture.variation is None else mixture.variation.spread or {}
    names = {f"spread_{name}" for name, prior in given.items() if isinstance(prior, Variable)}
    return [item for item in mixture.base.shared if item.name in names]


def _simulate(mixture: Mixture, seed: int, atom: Floats) -> Floats:
    simulator, rng = mixture.component.simulator, np.random.default_rng(seed)
    if simulator.has_objects:
        return simulator.point(rng, atom, mixture.data.featurizer)
    return simulator.simulate(rng, atom)


def _or_failure(count: int, function: Callable[..., Any], *arguments: Any) -> list[float]:
    """Return so many numbers that stand for a result. A run that meets a failure will report it."""
    try:
        return stretch_sums(function(*arguments), count).tolist()
    except (RuntimeError, TypeError, ValueError):
        return [np.nan] * count


def _listed(names: Any) -> str:
    return ", ".join(sorted(names)) or "none"
