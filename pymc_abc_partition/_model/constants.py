"""The `pm.Data` through which a mixture's settings reach the trace."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from numpy.typing import NDArray
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

#: These are inputs of the labels, so whatever they are set to is used.
SETTINGS = ("strength", "discount")


class Constants:
    """Those that only record something: nothing reads them, so setting one is refused."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._own: dict[str, Any] = {}
        self._written: dict[str, Any] = {}

    def add(self, key: str, variable: Any) -> None:
        """Keep watch over a new one."""
        if key not in SETTINGS:
            self._own[key], self._written[key] = variable, variable.get_value()

    def refuse_changes(self, model: pm.Model | None = None) -> None:
        """Raise if one was set: in `model`, which may be a copy, or else in the original."""
        for key, written in self._written.items():
            name = f"{self._name}_{key}"
            variable = self._own[key] if model is None else model.named_vars.get(name)
            if variable is not None and not np.array_equal(_value(variable), written):
                raise ValueError(
                    f"{name!r} was set, but it only records how the mixture was made, and the "
                    "sampler would ignore it; set it back, or build the model again with the "
                    "prior or the distance that you want"
                )

    def update(self, model: pm.Model, values: dict[str, Any]) -> None:
        """Record what follows from new data."""
        for key in self._own.keys() & values.keys():
            self._written[key] = np.array(values[key], self._written[key].dtype)
            for variable in (self._own[key], model.named_vars.get(f"{self._name}_{key}")):
                if isinstance(variable, SharedVariable):
                    variable.set_value(self._written[key])


def record_in(model: pm.Model, name: str, constants: Mapping[str, NDArray[Any]]) -> None:
    """Make a step's records data of the model: the only way into a trace's `constant_data`."""
    for suffix, value in constants.items():
        variable = model.root.named_vars.get(key := f"{name}_{suffix}")
        if variable is None:
            variable = pytensor.shared(value, key, shape=(None,) * value.ndim)
            model.root.register_data_var(variable)
        elif variable not in model.root.data_vars:
            raise ValueError(f"the step needs the name {key!r}, which the model has; rename that")
        variable.set_value(value)


def refuse_other_values(model: pm.Model, groups: Mapping[str, Any], names: Set[str]) -> None:
    """Raise if data that the posterior depends on, or those in `names`, are not a trace's."""
    recorded = {**groups.get("constant_data", {}), **groups.get("observed_data", {})}
    observed = {item.name: model.rvs_to_values[item] for item in model.observed_RVs}
    read = set(ancestors([*model.basic_RVs, *model.potentials, *observed.values()]))
    data = {item.name: item for item in model.data_vars if item in read or item.name in names}
    for name, variable in (data | observed).items():
        if name not in recorded or not isinstance(now := _value(variable), np.ndarray):
            continue
        now, then = np.ravel(now), np.ravel(recorded[name])
        if now.shape != then.shape or not np.allclose(now, then, 1e-6, 0, equal_nan=True):
            raise ValueError(
                f"{name!r} has other values than when the trace was sampled, so new draws would "
                "be from another posterior; set it back, or sample again"
            )


def _value(variable: Any) -> Any:
    if isinstance(variable, SharedVariable):
        return variable.get_value(borrow=True)
    return variable.data if isinstance(variable, Constant) else None
