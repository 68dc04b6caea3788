"""Simulating the fitted observations afresh, under a new design."""

import dataclasses
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.covariates import count_rows, read_covariates
from pymc_abc_partition._data.designs import ANY_LENGTH, Designs, Observations, starts_of
from pymc_abc_partition._data.owners import Owners, named_owners, split_covariates
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import Fitted, read_fitted
from pymc_abc_partition._random_effects.effects import with_predictors
from pymc_abc_partition._random_effects.links import moved_to
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._trace.partitions import read_draws


def forecast(
    idata: Any,
    covariates: Any = None,
    *,
    size: Any = None,
    random_seed: Any = None,
    model: pm.Model | None = None,
    var_name: str | None = None,
) -> xr.DataArray:
    """Simulate each fitted observation again from its own posterior, noise included.

    To forecast a new member, fit it with the rest.

    Parameters
    ----------
    idata
        The trace. One simulation is made for each of its draws, so thin it to save time.
    covariates
        New values of some of the covariates, given as in fitting. The others keep theirs. A new
        value of one that has an effect moves the member's own parameters by that effect. If they
        name only some of the observations, only those are simulated, in the trace's order.
    size
        The number of rows of each simulation: one number, or one for each observation. It is not
        needed if a covariate by row is given.
    random_seed
        For the simulations.
    model
        The one that was sampled; not needed inside ``with model:``.
    var_name
        The mixture's name, if there are several.

    Returns
    -------
    xarray.DataArray
        Laid out as ``<mixture>_observed`` is in predictive draws, and with no gaps. If the lengths
        differ the rows are end to end, and the observations' coordinate says whose each is.

    See Also
    --------
    predict : The clusters of new observations.

    Examples
    --------
    >>> again = forecast(idata, model=model, random_seed=0)
    >>> again.mean(("chain", "draw")).values[[0, -1]].round().tolist()
    [-2.0, 2.0]
    """
    fitted = read_fitted(idata, model, var_name, Use.SIMULATION)
    rng = np.random.default_rng(random_seed)
    mixture, labels = fitted.mixture, fitted.trace.labels
    everyone = read_draws(idata, var_name).owners
    given = {} if covariates is None else split_covariates(covariates, everyone)
    random_effects, old = mixture.random_effects, mixture.data.designs
    known = [
        *old.covariates,
        *(item[0] for item in (random_effects.coding if random_effects else ())),
    ]
    if unknown := [name for name in given if name not in known]:
        raise ValueError(
            f"covariates has {unknown[0]!r}, and the mixture's are {known}; leave it out"
        )
    entries = {f"covariates[{name!r}]": item for name, item in given.items()} | {"size": size}
    rows = named_owners(entries, everyone)
    owners = everyone.take(rows)
    designs = _new_designs(fitted, old.take(rows), given, size, owners)
    simulator, changed = mixture.component.simulator.within(designs), None
    if random_effects is not None and random_effects.titles:
        random_effects = random_effects.for_others(random_effects.predictors[rows])
        changed = with_predictors(random_effects, given, owners)
    made = []
    for draw in range(labels.shape[0] * labels.shape[1]):
        members = fitted.members(np.full(owners.count, draw), rows)
        if random_effects is not None and changed is not None:
            members = _shifted(members, random_effects, changed)
        simulated = simulator.replicate(rng, mixture.plain(members))
        if simulator.has_objects:
            made.append(np.fromiter(simulated, object, owners.count))
        else:
            made.append(Observations(simulated, designs).stacked)
    return _labelled(np.stack(made), fitted, rows, designs)


def _new_designs(
    fitted: Fitted, old: Designs, given: dict[str, Any], size: Any, owners: Owners
) -> Designs:
    data, known, before = fitted.mixture.data, old.covariates, old.lengths
    shape = () if data.has_objects else data.shape
    by_row = [name for name in given if name in known and known[name].by_row]
    if size is not None:
        if not shape or not (by_row or fitted.mixture.component.simulator.takes_shape):
            raise ValueError(
                f"size is {size!r}, but the simulator is not told a number of rows; leave it out"
            )
        lengths = _read_lengths(size, shape, owners)
    elif by_row:
        lengths = count_rows(f"covariates[{by_row[0]!r}]", given[by_row[0]], owners)
    else:
        lengths = before
    kept = [name for name, item in known.items() if item.by_row and name not in given]
    if kept and (lengths != before).any():
        raise ValueError(
            f"covariates lacks {kept[0]!r}, which has a value for each row, and the number of rows "
            "is new; give it too"
        )
    if shape:
        is_ragged = shape[0] == ANY_LENGTH or (lengths != lengths[0]).any()
        shape = (ANY_LENGTH if is_ragged else int(lengths[0]), *shape[1:])
        owners = replace(owners, starts=starts_of(lengths))
    new = {name: item for name, item in known.items() if name in given}
    found = read_covariates({name: given[name] for name in new}, owners, new) if new else {}
    designs = Designs(shape, starts_of(lengths), None, known | found)
    if not old.has_simulated_gaps:
        return designs
    no_gaps = np.zeros((designs.starts[-1], *shape[1:]), bool)
    return dataclasses.replace(designs, gaps=no_gaps, has_simulated_gaps=True)


def _read_lengths(size: Any, shape: tuple[int, ...], owners: Owners) -> Ints:
    if isinstance(size, tuple):  # As the simulator's size is: the shape of one observation.
        if len(size) != len(shape) or size[1:] != shape[1:]:
            raise ValueError(
                f"size is the shape {size}, and only the first axis of {shape} can change; give "
                "a number of rows, or a list with one for each observation"
            )
        size = size[0]
    if isinstance(size, Integral):
        size, owners = np.full(owners.count, size), replace(owners, has_order=True)
    [(lengths, *_)] = read_covariates({"x": size}, owners, titles={"x": "size"}).values()
    if lengths.ndim > 1 or lengths.dtype.kind != "i" or lengths.min() < 1:
        raise ValueError(f"size must hold whole numbers of rows, each at least 1; got {size!r}")
    return lengths


def _shifted(members: Floats, old: RandomEffects, new: RandomEffects) -> Floats:
    everyone = np.arange(len(members))
    change = new.shifts(members, everyone) - old.shifts(members, everyone)
    return moved_to(old.effect_arrays.links, members, old.coordinates(members) + change)


def _labelled(made: Any, fitted: Fitted, rows: Ints, designs: Designs) -> xr.DataArray:
    labels, model, name = fitted.trace.labels[:, :, rows], fitted.model, fitted.mixture.name
    dims = list(model.named_vars_to_dims.get(f"{name}_observed", labels.dims[-1:]))
    coords: dict[Any, Any] = {dim: labels.get_index(dim) for dim in labels.dims}
    rest = dims[len(dims) - len(designs.shape[1:]) :] if designs.shape[1:] else []
    if designs.is_ragged:
        index = coords[labels.dims[-1]].to_flat_index()
        coords[labels.dims[-1]] = (f"{name}_row", np.asarray(index.repeat(designs.lengths)))
        dims, named = [f"{name}_row", *rest], rest
    else:
        is_same = designs.shape == fitted.mixture.data.shape
        dims, named = [labels.dims[-1], *dims[1:]], dims[1:] if is_same else rest
    for dim, length in zip(dims, made.shape[1:], strict=True):
        values = model.coords.get(dim) if dim in named else None
        coords.setdefault(dim, pd.RangeIndex(length) if values is None else list(values))
    values = made.reshape(*labels.shape[:2], *made.shape[1:])
    return xr.DataArray(values, coords, (*labels.dims[:2], *dims), name=f"{name}_observed")
