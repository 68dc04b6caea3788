"""Telling which observations a trace still has, and giving all its variables the same ones."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._trace.chains import SAMPLE_DIMS, Groups

_DRAWS_CHECKED = 20
_DATA_GROUPS = ("observed_data", "constant_data")


def arrange_rows(groups: Groups, name: str) -> tuple[Groups, Ints | None]:
    """Return the groups, and each observation's position in the sampled data, if it is known."""
    labels = groups["posterior"][name]
    own = [dim for dim in labels.dims if dim not in SAMPLE_DIMS]
    if len(own) != 1:
        return groups, None
    dim, index = str(own[0]), labels.get_index(own[0])
    groups = groups | {key: _like(groups[key], dim, index) for key in _DATA_GROUPS if key in groups}
    rows, is_zarr = None, "kind" in labels.attrs
    positions = groups.get("constant_data", xr.Dataset()).get(f"{name}_obs_position")
    if positions is not None and positions.dims == (dim,):
        rows = positions.values.astype(np.int64)
    elif is_zarr and dim == f"{name}_dim_0" and index.dtype.kind == "i":
        rows = index.to_numpy()
    elif n_sampled(groups, name) in (None, len(index)) and _is_as_sampled(labels):
        rows = np.arange(len(index))
    if is_zarr and rows is not None:
        kept = [key for key in ("posterior", "observed_data") if key in groups]
        groups |= {key: _share_dim(groups[key], name, dim, index, rows) for key in kept}
    return groups, rows


def n_sampled(groups: Groups, name: str) -> int | None:
    """Return how many observations were sampled, from a variable that no selection cuts."""
    for group, suffix in (("sample_stats", "cost"), ("constant_data", "embedding")):
        if (variable := groups.get(group, xr.Dataset()).get(f"{name}_{suffix}")) is not None:
            return next(size for dim, size in variable.sizes.items() if dim not in SAMPLE_DIMS)
    return None


def _like(group: xr.Dataset, dim: str, index: pd.Index) -> xr.Dataset:
    if dim not in group.dims or (own := group.get_index(dim)).equals(index):
        return group
    if own.is_unique and ((places := own.get_indexer(index)) >= 0).all():
        return group.isel({dim: places})
    # Names that were changed in the posterior alone still go with the same rows.
    is_renamed = len(own) == len(index) and not own.isin(index).any()
    return group.assign_coords({dim: index}) if is_renamed else group.drop_dims(dim)


def _is_as_sampled(labels: xr.DataArray) -> bool:
    """Labels count up in order of first appearance, and reordering the rows spoils that."""
    every = max(labels.sizes["draw"] // _DRAWS_CHECKED, 1)
    some = labels.isel(chain=0, draw=slice(None, None, every)).transpose("draw", ...).values
    return all(np.array_equal(pd.factorize(draw)[0], draw) for draw in some)


def _share_dim(group: xr.Dataset, name: str, dim: str, index: pd.Index, rows: Ints) -> xr.Dataset:
    """PyMC's Zarr backend gives a variable dimensions of its own, unless all have coordinates."""
    for key, variable in list(group.data_vars.items()):
        first = f"{key}_dim_0"
        if str(key).startswith(f"{name}_") and variable.sizes.get(first, 0) > rows.max():
            if not np.array_equal(rows, np.arange(variable.sizes[first])):
                variable = variable.isel({first: rows})
            renamed = variable.rename({first: dim}).assign_coords({dim: index})
            group = group.drop_dims(first).assign({key: renamed})
    return group
