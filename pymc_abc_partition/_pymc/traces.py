"""Traces, whose types differ between PyMC's versions and backends."""

import re
from collections import Counter
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.backends.base import MultiTrace

_JOINED = (
    *("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats"),
    *("log_likelihood", "log_prior", "unconstrained_posterior"),
)


def read_groups(idata: Any) -> dict[str, xr.Dataset]:
    """Return the groups of any kind of trace; one group alone is the posterior."""
    if isinstance(idata, MultiTrace):
        idata = pm.to_inference_data(idata, model=idata._straces[idata.chains[0]].model)
    elif type(idata).__name__ == "ZarrTrace":
        idata = idata.to_inferencedata(save_warmup=True)
    if isinstance(idata, xr.Dataset):
        return {"posterior": idata}
    if isinstance(idata, xr.DataTree):
        groups = {name: child.to_dataset() for name, child in idata.children.items()}
        groups = groups or {"posterior": idata.to_dataset()}
    else:
        groups = dict(idata.items())
    for name in groups.keys() & {"sample_stats", "warmup_sample_stats"}:
        groups[name] = _without_samplers(groups[name])
    return groups


def _without_samplers(statistics: xr.Dataset) -> xr.Dataset:
    """The Zarr backend prefixes each statistic with the number of its step method."""
    names = {*map(str, statistics.variables), *map(str, statistics.dims)}
    short = {name: re.sub(r"^sampler_\d+__", "", name) for name in names}
    counts = Counter(short.values())
    return statistics.rename({old: new for old, new in short.items() if counts[new] == 1})


def release_file(idata: Any) -> None:
    """Read a trace into memory and close its file, which can then be written over."""
    if isinstance(idata, xr.DataTree):
        idata.load().close()
    elif type(idata).__name__ == "InferenceData":
        for group in idata.values():
            group.load().close()


def join_traces(traces: list[Any], dim: str) -> Any:
    """Join runs of one model along "chain" or "draw", into a trace of the last one's type.

    Along the other dimension they are cut to the shortest. Predictive draws are left out, and so
    are groups and variables that only some of the runs have.
    """
    runs, other = [read_groups(trace) for trace in traces], "draw" if dim == "chain" else "chain"
    first = ("prior", "warmup") if dim == "draw" else ("prior",)
    groups = {name: group for name, group in runs[0].items() if name.startswith(first)}
    groups |= {name: group for name, group in runs[-1].items() if dim not in group.dims}
    for name in _JOINED:
        if not all(name in run for run in runs):
            continue
        length = min(run[name].sizes[other] for run in runs)
        shared = [key for key in runs[-1][name] if all(key in run[name] for run in runs)]
        parts = [run[name][shared].isel({other: slice(length)}) for run in runs]
        parts = [_with_dims_of(part, parts[-1]).drop_vars(dim, errors="ignore") for part in parts]
        joined = xr.concat(parts, dim, join="override")
        groups[name] = joined.assign_coords({dim: np.arange(joined.sizes[dim])})
    return trace_like(traces[-1], groups)


def trace_like(trace: Any, groups: dict[str, xr.Dataset]) -> Any:
    """Return the groups as a `DataTree` or an `InferenceData`, whichever `trace` is."""
    if isinstance(trace, xr.DataTree):
        return xr.DataTree.from_dict(groups)
    return type(trace)(**groups)


def _with_dims_of(group: xr.Dataset, like: xr.Dataset) -> xr.Dataset:
    """Backends name dimensions differently, and xarray would broadcast one against the other."""
    if all(group[key].dims == like[key].dims for key in like):
        return group
    values = {
        key: (like[key].dims, group[key].transpose("chain", "draw", ...).data) for key in like
    }
    coords = like.drop_dims(["chain", "draw"]).coords
    return xr.Dataset(values, coords, group.attrs).assign_coords(chain=group["chain"].values)
