"""Putting a mixture's variables and constants into a model."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from pymc_abc_partition._data.labelled_observations import Names
from pymc_abc_partition._model.dims import axis_names, design_names, register_dims
from pymc_abc_partition._model.labels import LabelsRV, PitmanYorRV
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.own import effect_dims, register_own
from pymc_abc_partition._model.variables import EntropyRV, ObservedRV, ParameterRV, SharedRV
from pymc_abc_partition._pymc.filters import ignore_object_mode_warning
from pymc_abc_partition.priors import PitmanYor

_OWN_SUFFIXES = ("n_clusters", "entropy", "observed")


def register(
    model: pm.Model,
    name: str,
    mixture: Mixture,
    settings: dict[str, Any],
    dims: str | Sequence[str] | None,
    names: Names,
) -> pt.TensorVariable:
    """Return the labels. `settings` are those of the prior's that are variables."""
    base, constants = mixture.base, mixture.constants()
    # The user's own variable may have the very name that we would record it under.
    named = {key for key, item in settings.items() if item.name == f"{mixture.name}_{key}"}
    own = (*_OWN_SUFFIXES, *(constants.keys() - named), *design_names(mixture))
    if mixture.random_effects is not None:
        own = (*own, "correlation", *mixture.own_names)
    _check_names(model, name, mixture, own)
    axes = register_dims(model, name, dims, mixture, names)
    for key in constants:
        if key not in settings:
            settings = settings | {key: pm.Data(f"{name}_{key}", constants[key])}
            mixture.recorded.add(key, settings[key])
        elif key not in named:
            pm.Deterministic(f"{name}_{key}", settings[key])
    if isinstance(mixture.prior, PitmanYor):
        partition = PitmanYorRV.build(mixture, settings["strength"], settings["discount"])
    else:
        partition = LabelsRV.build(mixture)
    labels = model.register_rv(partition, name, dims=axes[:1])
    parameters: dict[str, pt.TensorVariable] = {}
    by_covariate = effect_dims(model, name, mixture.random_effects)
    for parameter in base.parameters:
        parents = [parameters[parent.name] for parent in parameter.parents]
        outer = [base.outer[symbol] for symbol in parameter.hyperparameters]
        suffixed, shape = f"{name}_{parameter.name}", base.layout.shapes[parameter.name]
        own = axis_names(model, suffixed, shape)
        if parameter.name in by_covariate:
            own = (by_covariate[parameter.name], *own[1:])
        if parameter.is_shared:
            variable = SharedRV.build(mixture, *parents, *outer, parameter=parameter)
        else:
            variable = ParameterRV.build(mixture, labels, *parents, *outer, parameter=parameter)
            own = (axes[0], *own)
        parameters[parameter.name] = model.register_rv(
            variable, suffixed, dims=own or None, default_transform=None
        )
    members = register_own(model, name, mixture, parameters, axes[0])
    pm.Deterministic(f"{name}_n_clusters", labels.max() + 1)
    model.register_rv(EntropyRV.build(mixture, labels), f"{name}_entropy", default_transform=None)
    if not mixture.data.has_objects:
        observations = mixture.data.observations
        data = observations.stacked if mixture.source is None else mixture.source
        if observations.designs.has_gaps:
            data = pt.constant(data)  # PyMC would impute the gaps of an array.
        simulated = ObservedRV.build(mixture, *parameters.values(), *members.values())
        model.register_rv(
            simulated, f"{name}_observed", observed=data, dims=axes[observations.is_ragged :]
        )
    ignore_object_mode_warning()
    return labels


def _check_names(model: pm.Model, name: str, mixture: Mixture, own: tuple[str, ...]) -> None:
    parameters, otherwise = list(mixture.base.layout.shapes), ""
    if mixture.random_effects is not None:
        otherwise = ", or if it is one that members who vary need, pass vary=False"
    for parameter in parameters:
        if parameter in (*own, "obs", "strength", "discount") or parameter.endswith("__"):
            raise ValueError(
                f"base has a parameter {parameter!r}, but the name {name}_{parameter} is reserved "
                f"in the trace; rename the parameter{otherwise}"
            )
    for wanted in (name, *(f"{name}_{suffix}" for suffix in (*own, *parameters))):
        if model.name_for(wanted) in model.named_vars:
            raise ValueError(
                f"name={name!r} needs the variable name {wanted!r}, which the model already has; "
                f"choose another name{otherwise}"
            )
