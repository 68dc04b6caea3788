"""Putting a mixture's variables, constants and dimensions into a model."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from pymc_abc_partition._compat import ignore_object_mode_warning
from pymc_abc_partition._data.observed import read_coordinates
from pymc_abc_partition._model.labels import LabelsRV, PitmanYorRV
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.variables import EntropyRV, ObservedRV, ParameterRV
from pymc_abc_partition.priors import PitmanYor

_OWN_SUFFIXES = ("n_clusters", "entropy", "observed")


def register(
    model: pm.Model,
    name: str,
    mixture: Mixture,
    settings: dict[str, Any],
    dims: str | Sequence[str] | None,
    observed: Any,
) -> pt.TensorVariable:
    """Return the labels. `settings` are those of the prior's that are variables."""
    base, constants = mixture.base, mixture.constants()
    # The user's own variable may have the very name that we would record it under.
    named = {key for key, item in settings.items() if item.name == f"{mixture.name}_{key}"}
    _check_names(model, name, list(base.shapes), (*_OWN_SUFFIXES, *(constants.keys() - named)))
    axes = _register_dims(model, name, dims, mixture, observed)
    for key in constants:
        if key not in settings:
            settings = settings | {key: pm.Data(f"{name}_{key}", constants[key])}
        elif key not in named:
            pm.Deterministic(f"{name}_{key}", settings[key])
    if isinstance(mixture.prior, PitmanYor):
        partition = PitmanYorRV.build(mixture, settings["strength"], settings["discount"])
    else:
        partition = LabelsRV.build(mixture)
    labels = model.register_rv(partition, name, dims=axes[:1])
    parameters: dict[str, pt.TensorVariable] = {}
    for parameter in base.parameters:
        parents = [parameters[parent.name] for parent in parameter.parents]
        outer = [base.outer[symbol] for symbol in parameter.hyperparameters]
        suffixed, shape = f"{name}_{parameter.name}", base.shapes[parameter.name]
        parameters[parameter.name] = model.register_rv(
            ParameterRV.build(mixture, labels, *parents, *outer, parameter=parameter),
            suffixed,
            dims=(axes[0], *_axis_names(model, suffixed, shape)),
            default_transform=None,
        )
    pm.Deterministic(f"{name}_n_clusters", labels.max() + 1)
    model.register_rv(EntropyRV.build(mixture, labels), f"{name}_entropy", default_transform=None)
    if not mixture.data.has_objects:
        data = mixture.data.values if mixture.source is None else mixture.source
        simulated = ObservedRV.build(mixture, *parameters.values())
        model.register_rv(simulated, f"{name}_observed", observed=data, dims=axes)
    ignore_object_mode_warning()
    return labels


def _check_names(model: pm.Model, name: str, parameters: list[str], own: tuple[str, ...]) -> None:
    for parameter in parameters:
        if parameter in (*own, "obs", "strength", "discount") or parameter.endswith("__"):
            raise ValueError(
                f"base has a parameter {parameter!r}, but the name {name}_{parameter} is reserved "
                "in the trace; rename the parameter"
            )
    for wanted in (name, *(f"{name}_{suffix}" for suffix in (*own, *parameters))):
        if model.name_for(wanted) in model.named_vars:
            raise ValueError(
                f"name={name!r} needs the variable name {wanted!r}, which the model already has; "
                "choose another name"
            )


def _register_dims(
    model: pm.Model,
    name: str,
    dims: str | Sequence[str] | None,
    mixture: Mixture,
    observed: Any,
) -> tuple[str, ...]:
    """Return a name for each axis of the data. Coordinates that the model has are kept."""
    source, shape = mixture.source, (len(mixture.data), *mixture.data.shape)
    coordinates = read_coordinates(observed, len(shape))
    if dims is None and source is not None:
        dims = model.named_vars_to_dims.get(source.name)
    if dims is None:
        dims = model.name_for(f"{name}_obs")
    given = (dims,) if isinstance(dims, str) else tuple(dims)
    if len(given) not in (1, len(shape)) or not all(isinstance(dim, str) for dim in given):
        raise ValueError(
            f"dims must name the first axis of observed, or all {len(shape)}; got {dims!r}"
        )
    given += _axis_names(model, f"{name}_observed", shape[len(given) :])
    for axis, (dim, length, values) in enumerate(zip(given, shape, coordinates, strict=True)):
        if dim not in model.dim_lengths:
            model.add_coord(dim, values, length=length if source is None else source.shape[axis])
        elif (known := int(model.dim_lengths[dim].eval())) != length:
            raise ValueError(
                f"dims names {dim!r}, of length {known}, for an axis of observed of length "
                f"{length}; make the coordinates match the data"
            )
    return given


def _axis_names(model: pm.Model, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(model.name_for(f"{name}_dim_{axis}") for axis in range(len(shape)))
