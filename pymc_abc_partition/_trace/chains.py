"""Putting a trace's draws back into chains, however they were selected, stacked or joined."""

from typing import Any

import numpy as np
import xarray as xr

from pymc_abc_partition._arrays import Bools, Ints
from pymc_abc_partition._warn import warn_user

SAMPLE_DIMS = ("chain", "draw")
Groups = dict[str, xr.Dataset]


def arrange_chains(groups: Groups, name: str) -> tuple[Groups, bool]:
    """Give the posterior and its statistics the same chains and draws, as their first dimensions.

    Also return whether those are true chains. If not, the draws are pooled as one.
    """
    posterior, is_ordered = as_chains(groups["posterior"])
    arranged = {"posterior": posterior}
    if "sample_stats" in groups:
        statistics = _like(as_chains(groups["sample_stats"])[0], posterior)
        arranged |= {} if statistics is None else {"sample_stats": statistics}
    if not (was_drawn := _find_drawn(posterior, name)).all():
        if not was_drawn.any():
            raise ValueError("the trace is empty: its draws were never made, or are all masked")
        is_ordered &= bool((was_drawn[:, :-1] >= was_drawn[:, 1:]).all())
        arranged = _keep(arranged, was_drawn, is_ordered)
    others = {key: group for key, group in groups.items() if key != "sample_stats"}
    return others | arranged, is_ordered


def as_chains(group: Any) -> tuple[Any, bool]:
    """Return a group or a variable with dimensions chain and draw, and whether they are true."""
    is_ordered = True
    if (stacked := _stacked_dim(group)) is not None:
        group, is_ordered = _unstack(group, stacked)
    if missing := [dim for dim in SAMPLE_DIMS if dim not in group.dims]:
        group = group.expand_dims(missing)
    draws = group.get_index("draw")
    if draws.dtype.kind in "iu" and draws.is_unique and not draws.is_monotonic_increasing:
        group = group.sortby("draw")
    return group, is_ordered


def choose_chains(lengths: Ints) -> Bools:
    """Return which chains to keep, given that all will be cut to the shortest of them."""
    best = max(lengths, key=lambda length: length * (lengths >= length).sum())
    # A chain is worth some draws of the others, unless it has hardly begun.
    return lengths > best / 2


def _stacked_dim(group: Any) -> Any:
    for name in SAMPLE_DIMS:
        if name in group.coords and group[name].ndim == 1 and group[name].dims != (name,):
            return group[name].dims[0]
    return "sample" if "sample" in group.dims and "draw" not in group.dims else None


def _unstack(group: Any, dim: Any) -> tuple[Any, bool]:
    levels = [name for name in SAMPLE_DIMS if name in group.coords and dim in group[name].dims]
    values = [group[name].values for name in levels]
    flat = group.drop_vars([dim, *SAMPLE_DIMS], errors="ignore")
    if len(levels) == 2:
        (chains, draws), order = map(np.unique, values), np.lexsort(values[::-1])
        if len(order) == len(chains) * len(draws):
            grid = order.reshape(len(chains), len(draws))
            if (values[0][grid] == chains[:, None]).all() and (values[1][grid] == draws).all():
                unstacked = flat.isel({dim: xr.Variable(SAMPLE_DIMS, grid)})
                return unstacked.assign_coords(chain=chains, draw=draws), True
    # The old numbers go into the new ones, so that other groups can be lined up.
    names = [str(pair) for pair in np.transpose(values).tolist()] or range(flat.sizes[dim])
    return flat.rename({dim: "draw"}).assign_coords(draw=names), False


def _like(group: xr.Dataset, posterior: xr.Dataset) -> xr.Dataset | None:
    """Return a group's part that goes with the posterior's draws, if it has them all."""
    for dim in SAMPLE_DIMS:
        own, wanted = group.get_index(dim), posterior.get_index(dim)
        if not own.equals(wanted):
            if not own.is_unique or ((places := own.get_indexer(wanted)) < 0).any():
                return None
            group = group.isel({dim: places})
    return group


def _find_drawn(posterior: xr.Dataset, name: str) -> Bools:
    """Zarr fills unfinished draws with 0, and xarray fills masked or padded ones with NaN."""
    witness = posterior.get(f"{name}_n_clusters")
    if witness is not None:
        was_drawn = witness > 0
    elif f"{name}_entropy" in posterior:
        was_drawn = posterior[f"{name}_entropy"].notnull()
    elif posterior[name].dtype.kind == "f":
        was_drawn = posterior[name].notnull()
    else:
        return np.ones(1, bool)
    others = [dim for dim in was_drawn.dims if dim not in SAMPLE_DIMS]
    return was_drawn.any(others).transpose(*SAMPLE_DIMS).values


def _keep(groups: Groups, was_drawn: Bools, is_ordered: bool) -> Groups:
    if not is_ordered:
        chains, draws = (xr.Variable("pooled", places) for places in np.nonzero(was_drawn))
        return {
            key: group.drop_vars(SAMPLE_DIMS, errors="ignore")
            .isel(chain=chains, draw=draws)
            .rename(pooled="draw")
            .expand_dims("chain")
            for key, group in groups.items()
        }
    lengths = was_drawn.sum(axis=1)
    is_kept = choose_chains(lengths)
    length = lengths[is_kept].min()
    if length * is_kept.sum() < lengths.sum():
        warn_user(
            f"the trace's chains have {lengths.tolist()} draws; the first {length} of "
            f"{is_kept.sum()} of them are used"
        )
    return {key: group.isel(chain=is_kept, draw=slice(length)) for key, group in groups.items()}
