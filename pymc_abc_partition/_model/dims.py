"""Naming the axes of a mixture's data and parameters in a model."""

from collections.abc import Sequence
from typing import Any

import pymc as pm

from pymc_abc_partition._data.observed import read_coordinates
from pymc_abc_partition._model.mixture import Mixture


def register_dims(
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
    given += axis_names(model, f"{name}_observed", shape[len(given) :])
    for axis, (dim, length, values) in enumerate(zip(given, shape, coordinates, strict=True)):
        if dim not in model.dim_lengths:
            model.add_coord(dim, values, length=length if source is None else source.shape[axis])
        elif (known := int(model.dim_lengths[dim].eval())) != length:
            raise ValueError(
                f"dims names {dim!r}, of length {known}, for an axis of observed of length "
                f"{length}; make the coordinates match the data"
            )
    return given


def axis_names(model: pm.Model, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    return tuple(model.name_for(f"{name}_dim_{axis}") for axis in range(len(shape)))
