"""Reading a dictionary of simulators, or of densities."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.data import Data
from pymc_abc_partition._component.density import Density
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._component.own_logp import own_logp
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.switch import Switch

_MOST_MODELS = 50


def with_model_entry(simulator: Any, base: Any, shared: Any, batched: bool) -> Any:
    """Return `base`, in which the models are equally likely unless it says otherwise."""
    if not isinstance(simulator, Mapping) or not isinstance(base, Mapping):
        return base
    if not (2 <= len(simulator) <= _MOST_MODELS and all(isinstance(key, str) for key in simulator)):
        raise ValueError(
            f"simulator must have from 2 to {_MOST_MODELS} models, named by strings; got "
            f"{list(simulator)}. Pass a single one as it is"
        )
    if batched:
        raise TypeError("batched=True does not go with a dictionary of simulators; leave it out")
    if isinstance(shared, Mapping) and MODEL in shared:
        raise ValueError(f"shared has {MODEL!r}, which is each cluster's own; move it to base")
    if MODEL in base:
        return base
    return {MODEL: pm.Categorical.dist(np.full(len(simulator), 1 / len(simulator)))} | dict(base)


def switch_simulators(
    simulators: Mapping[str, Any], base: BaseMeasure, read: Callable[[Any], Simulator]
) -> Switch:
    """Check each by itself, so that an error can name it."""
    slot, codes, count = base.layout.slots[MODEL], base.examples[MODEL], len(simulators)
    is_in_range = slot.levels in (0, count) and 0 <= codes.min() <= codes.max() < count
    if slot.shape or not slot.is_discrete or not is_in_range:
        raise ValueError(
            f"base[{MODEL!r}] must choose one of the {count} models {list(simulators)}, as "
            f"pm.Categorical.dist with {count} probabilities does; or leave it out"
        )
    members = {}
    for name, function in simulators.items():
        with _naming("simulator", name):
            members[name] = member = read(function)
            member.simulate(np.random.default_rng(0), next(member.trials())[1])
    return Switch(members)


def switch_densities(logp: Any, simulator: Simulator, data: Data) -> Any:
    """Return one function, if `logp` is a dictionary of them."""
    if not isinstance(logp, Mapping):
        return logp
    models = simulator.function.members if isinstance(simulator.function, Switch) else {}
    logps = {
        name: logp[name] if name in logp else own_logp(each, data) for name, each in models.items()
    }
    if not models or not set(logp) <= set(models) or None in logps.values():
        raise ValueError(
            f"logp has the models {list(logp)}, and simulator has {list(models) or 'only one'}; "
            "give both the same names"
        )
    members = {}
    for name, function in logps.items():
        with _naming("logp", name):
            members[name] = Density(function, simulator.base, data)
    return Switch(members)


@contextmanager
def _naming(argument: str, name: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, TypeError, ValueError) as error:
        text = str(error).removeprefix(argument).lstrip()
        raise type(error)(f"{argument}[{name!r}] {text}") from error
