"""Naming the axes of a mixture's data and parameters in a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from pymc_abc_partition._data.designs import Designs
from pymc_abc_partition._data.index_text import write_index
from pymc_abc_partition._data.labelled_observations import Names
from pymc_abc_partition._data.names import (
    Axis,
    as_coordinate,
    find_names,
    is_misplaced,
    is_numbered,
    is_text,
    show,
)
from pymc_abc_partition._data.observed import read_coordinates
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._trace.formats import (
    COVARIATE,
    FEATURE_NAMES,
    QUANTITY,
    ROW_OWNERS,
    pack_names,
    pack_text,
)
from pymc_abc_partition._warn import warn_user

_WILL_NOT_ALIGN = (
    "and will not align with its index in pandas; assign them with np.asarray(), by position"
)


def register_dims(
    model: pm.Model,
    name: str,
    dims: str | Sequence[str] | None,
    mixture: Mixture,
    names: Names,
) -> tuple[str, ...]:
    """Return a name for each axis of the data. Coordinates that the model has are kept.

    If observations differ in length, the second axis runs over the rows of them all.
    """
    source, shape = mixture.source, (len(mixture.data), *mixture.data.shape)
    own, columns, designs = names.own, names.columns, mixture.data.designs
    coordinates, axes = (
        read_coordinates(own, len(shape)),
        axis_names(model, f"{name}_observed", shape[1:]),
    )
    if designs.is_ragged:
        shape, coordinates[1] = (shape[0], int(designs.starts[-1]), *shape[2:]), None
        axes = (model.name_for(f"{name}_row"), *axes[1:])
    if dims is None and source is not None:
        dims = model.named_vars_to_dims.get(source.name)
    if dims is None:
        dims = model.name_for(f"{name}_obs")
    given = (dims,) if isinstance(dims, str) else tuple(dims)
    if len(given) not in (1, len(shape)) or not all(isinstance(dim, str) for dim in given):
        raise ValueError(
            f"dims must name the first axis of observed, or all {len(shape)}; got {dims!r}"
        )
    given += axes[len(given) - 1 :]
    for axis, (dim, length) in enumerate(zip(given, shape, strict=True)):
        if dim in model.dim_lengths:
            _check_dim(model, dim, length, own[axis].index if axis < len(own) else None)
    lengths = tuple(max(length, 0) for length in mixture.data.shape)
    mixture.component.simulator.name_axes(_name_columns(model, given[1:], lengths, columns))
    for axis, (dim, length, values) in enumerate(zip(given, shape, coordinates, strict=True)):
        if dim not in model.dim_lengths:
            model.add_coord(dim, values, length=length if source is None else source.shape[axis])
    if source is None:  # It is cut along with the trace, and so tells which rows are left.
        _add_constant(model, f"{name}_obs_position", np.arange(shape[0], dtype=np.int32), given[:1])
    if own and not (is_numbered(own[0].index) and own[0].index.name is None):
        _keep_index(model, name, own[0].index, given[0], names.has_order)
    if names.quantity is not None:
        mixture.columns = [str(names.quantity)]
        _add_constant(model, f"{name}_{QUANTITY}", pack_text(str(names.quantity)), None)
    if (
        (named := mixture.component.simulator.axes)
        and len(named[-1].index)
        and is_text(named[-1].index)
    ):
        mixture.columns = list(named[-1].index)
    if features := mixture.name_points():
        _add_constant(model, f"{name}_{FEATURE_NAMES}", pack_names(features), None)
    _register_designs(model, name, designs, given)
    return given


def design_names(mixture: Mixture) -> list[str]:
    """Return the suffixes of the constants that hold a mixture's designs."""
    designs = mixture.data.designs
    return ([ROW_OWNERS] if designs.is_ragged else []) + [
        COVARIATE + name for name in designs.covariates
    ]


def _register_designs(model: pm.Model, name: str, designs: Designs, dims: tuple[str, ...]) -> None:
    if designs.is_ragged:
        owners = np.repeat(np.arange(len(designs), dtype=np.int32), designs.lengths)
        _add_constant(model, f"{name}_{ROW_OWNERS}", owners, dims[1:2])
    for key, (values, by_row, _) in designs.covariates.items():
        title, shape, first = f"{name}_{COVARIATE}{key}", values.shape[1:], dims[:1]
        if by_row and designs.is_ragged:
            first = dims[1:2]
        elif by_row:
            values, first = values.reshape(len(designs), -1, *shape), dims[:2]
        for dim, length in zip(own := axis_names(model, title, shape), shape, strict=True):
            model.add_coord(dim, length=length)
        _add_constant(model, title, values, (*first, *own))


def axis_names(model: pm.Model, name: str, shape: tuple[int, ...]) -> tuple[str, ...]:
    """Return the names that ArviZ would give a variable's axes."""
    return tuple(model.name_for(f"{name}_dim_{axis}") for axis in range(len(shape)))


def _coordinate(model: pm.Model, dim: str, length: int) -> pd.Index:
    values = model.coords.get(dim)
    return pd.RangeIndex(length) if values is None else pd.Index(list(values))


def _check_dim(model: pm.Model, dim: str, length: int, index: pd.Index | None) -> None:
    if (known := int(model.dim_lengths[dim].eval())) != length:
        raise ValueError(
            f"dims names {dim!r}, of length {known}, for an axis of observed of length "
            f"{length}; make the coordinates match the data"
        )
    coordinate = _coordinate(model, dim, length)
    if index is None or is_numbered(index) or is_numbered(coordinate):
        return
    # Reordering the data would be a guess: the model's other data may be in either order.
    if is_misplaced(find_names(index, coordinate)):
        raise ValueError(
            f"the model's coordinate {dim!r} is {show(coordinate)}, but observed has those names "
            f"in another order, {show(index)}; reindex observed, or take the coordinate from it"
        )


def _name_columns(
    model: pm.Model, dims: tuple[str, ...], shape: tuple[int, ...], own: list[Axis]
) -> list[Axis]:
    """Return an observation's axes, with the data's names, or failing those the model's."""
    axes = [Axis((dim,), _coordinate(model, dim, n)) for dim, n in zip(dims, shape, strict=True)]
    if len(own) != len(axes):
        return own or axes
    return [
        Axis(first.dims + second.dims, second.index if is_numbered(first.index) else first.index)
        for first, second in zip(own, axes, strict=True)
    ]


def _keep_index(model: pm.Model, name: str, index: pd.Index, dim: str, has_order: bool) -> None:
    """Record the data's index if the trace will have another in its place, and its key's name."""
    coordinate = _coordinate(model, dim, len(index))
    is_same = coordinate.equals(index)
    if is_same and index.name in (None, dim) and has_order:
        return
    if not (
        is_same or is_numbered(coordinate) or coordinate.equals(pd.Index(as_coordinate(index)))
    ):
        if is_numbered(index):
            return
        warn_user(
            f"observed has other names than the model's coordinate {dim!r}. Results will have the "
            f"model's, {_WILL_NOT_ALIGN}"
        )
    elif (text := write_index(index, coordinate, has_order)) is None:
        warn_user(
            f"a trace cannot hold the names {show(index)} of observed. Results will have text, "
            f"{_WILL_NOT_ALIGN}"
        )
    else:
        _add_constant(model, f"{name}_pandas_index", pack_text(text), None)


def _add_constant(model: pm.Model, name: str, values: Any, dims: tuple[str, ...] | None) -> None:
    model.register_data_var(pt.constant(values, name=model.name_for(name)), dims=dims)
