"""Keeping PyMC's prior and posterior predictive sampling right for a mixture.

PyMC decides by itself which variables to take from a trace, and asks no distribution. So we
wrap the function that decides. For a graph without a mixture, the wrapper changes nothing.
"""

from typing import Any

import numpy as np
from pymc.pytensorf import extract_obs_data
from pytensor.compile import SharedVariable
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._model.comparison import Use, line_up
from pymc_abc_partition._model.constants import SETTINGS
from pymc_abc_partition._model.labels import LabelsRV
from pymc_abc_partition._pymc.internals import POSTERIOR_PREDICTIVE, PRIOR_PREDICTIVE
from pymc_abc_partition._pymc.traces import read_groups


def compile_forward(compile_function: Any, outputs: Any, *arguments: Any, **options: Any) -> Any:
    """Stand in for PyMC's `compile_function`."""
    partitions = [
        item for item in ancestors(outputs) if item.owner and isinstance(item.owner.op, LabelsRV)
    ]
    caller = POSTERIOR_PREDICTIVE.calling()
    # PyMC 5 takes data that a trace lacks, as `idata.posterior` does, to have changed, and
    # draws the labels from their prior. PyMC 6, which has `freeze_vars`, keeps them.
    if partitions and caller and "freeze_vars" not in options:
        options["constant_data"] = _settings(partitions) | options["constant_data"]
    reorderings = {}
    if caller and caller["idata"] is not None:  # Draws alone say nothing of their model.
        constants: Any = read_groups(caller["idata"]).get("constant_data", {})
        for labels in (item for item in partitions if item in options["vars_in_trace"]):
            found = line_up(constants, caller["model"], labels.owner.op.mixture, Use.SIMULATION)
            reorderings[labels] = found
            if found.factor is not None:
                factor = caller["model"][f"{labels.name}_{found.factor}"]
                options["vars_in_trace"] = [*options["vars_in_trace"], factor]
    function, redrawn = compile_function(outputs, *arguments, **options)
    if caller := caller or PRIOR_PREDICTIVE.calling():
        for labels in partitions:
            _check_rows(labels, labels in redrawn, caller)
            if labels not in redrawn:
                for point in caller["_trace"] if labels in reorderings else ():
                    point.update(reorderings[labels].of_values(point))
                _check_parameters(labels, redrawn, caller["_trace"][0])
    return function, redrawn


def _settings(partitions: list[Any]) -> dict[str, Any]:
    """Return the values of the `pm.Data` that we made out of the user's numbers."""
    return {
        item.name: item.get_value()
        for labels in partitions
        for item in labels.owner.inputs
        if isinstance(item, SharedVariable)
        and item.name in (f"{labels.name}_{key}" for key in SETTINGS)
    }


def _check_rows(labels: Any, is_redrawn: bool, caller: dict[str, Any]) -> None:
    """Raise unless the labels will be those of the rows that the model has now."""
    mixture, model = labels.owner.op.mixture, caller["model"]
    variable = model.named_vars.get(name := f"{mixture.name}_observed")
    if variable not in model.observed_RVs:
        return
    now = extract_obs_data(model.rvs_to_values[variable])
    if is_redrawn:
        if len(now) != len(mixture.data) and not mixture.data.observations.is_ragged:
            raise NotImplementedError(
                f"{name!r} has {len(now)} rows in this copy of the model and {len(mixture.data)} "
                "in the original, which the mixture follows; build the model again, or call "
                "pm.set_data on the original"
            )
        return
    fitted = (caller["observed_data"] or {}).get(name)
    n = len(mixture.data) if mixture.data.observations.is_ragged else len(now)
    if len(caller["_trace"][0][labels.name]) != n or (
        fitted is not None
        and not (fitted.shape == now.shape and np.allclose(fitted, now, 1e-6, 0, True))
    ):
        raise ValueError(
            f"{name!r} has other data than the trace was fitted to, and the trace's labels belong "
            "to the old rows; sample again, or go back to the old data and call "
            "pap.predict(idata, new) for the clusters of new observations"
        )


def _check_parameters(labels: Any, redrawn: Any, point: dict[str, Any]) -> None:
    """Raise if the trace's clusters would be given parameters from the prior."""
    mixture = labels.owner.op.mixture
    names = {f"{labels.name}_{name}" for name in (*mixture.base.layout.shapes, *mixture.own_names)}
    if lost := sorted({item.name for item in redrawn} & names - point.keys()):
        raise ValueError(
            f"the trace has no {lost[0]}, which would be drawn from its prior; sample again, with "
            "it among var_names"
        )
