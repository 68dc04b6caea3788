"""Reading partitions from traces and arrays, and labelling results like them."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._data.index_text import restore_index, restore_owners
from pymc_abc_partition._data.names import axes_of, order_rows
from pymc_abc_partition._data.owners import Owners
from pymc_abc_partition._trace.chains import SAMPLE_DIMS, as_chains
from pymc_abc_partition._trace.mixture_trace import is_trace, read_trace
from pymc_abc_partition._trace.result import INDEX_ATTRIBUTE, IndexedArray, own_index

#: Partitions along the last axis, each labelled 0, 1, ... in order of first appearance.
Labels = NDArray[np.uint8 | np.int32]


@dataclass(frozen=True)
class Draws:
    """Sampled partitions. `index` names the observations, and is None for a plain array."""

    chains: Labels  # (chain, draw, n)
    index: pd.Index | None
    index_text: str | None = None  # the data's own index, or its name, where they are not `index`'s

    @property
    def data_index(self) -> pd.Index | None:
        """The observations' names as the data had them."""
        return None if self.index is None else restore_index(self.index, self.index_text)

    @property
    def owners(self) -> Owners:
        """The observations, as a table of people is lined up with them."""
        if self.index is None:
            return Owners(self.n, None, None, None)
        return restore_owners(self.index, self.index_text)

    @property
    def other_index(self) -> Any:
        """The index under another name, for a second axis of observations."""
        return None if self.index is None else self.index.rename(f"{self.index.name}_other")

    @property
    def labels(self) -> Labels:
        """All the draws, one a row."""
        return self.chains.reshape(-1, self.n)

    @property
    def n(self) -> int:
        """The number of observations."""
        return self.chains.shape[-1]

    def label(self, values: NDArray[Any], name: str, *axes: pd.Index | None) -> Any:
        """Return a result in the form of the input. None stands for the observations' axis."""
        if self.index is None:
            return values
        indexes = [self.index if axis is None else axis for axis in axes]
        if self.index_text is None:
            return xr.DataArray(values, [(index.name, index) for index in indexes], name=name)
        own, dims = {INDEX_ATTRIBUTE: self.index_text}, (self.index.name, self.other_index.name)
        coords = [(item.name, item, own if item.name in dims else {}) for item in indexes]
        return IndexedArray(values, coords, name=name)


@dataclass(frozen=True)
class Partition:
    """One partition. Cluster k of `codes` is called `names[k]`, which are in increasing order."""

    codes: Ints
    names: pd.Index

    @property
    def sizes(self) -> Ints:
        """The size of each cluster."""
        return np.bincount(self.codes)

    @property
    def names_and_none(self) -> pd.Index:
        """The names, and then one for no cluster: -1, unless a name is negative."""
        return self.names.append(pd.Index([min(self.names[0], 0) - 1], name=self.names.name))


def read_draws(x: Any, var_name: str | None) -> Draws:
    """Return the partitions in a trace, or in an array of shape (..., n)."""
    index, text = None, None
    if is_trace(x):
        trace = read_trace(x, var_name)
        x, text = trace.labels, trace.index_text
    elif var_name is not None:
        raise TypeError(f"var_name={var_name!r} is for traces, and x is an array; leave it out")
    if isinstance(x, xr.DataArray) and x.ndim:
        x = as_chains(x)[0].transpose(*SAMPLE_DIMS, ...)
        if x.ndim == 2:
            raise ValueError(
                f"{x.name!r} has no dimension of observations, only chains and draws; pass the "
                "labels, and select observations with a list or a slice"
            )
        dim = x.dims[-1]
        index, text = x.get_index(dim).rename(dim), x[dim].attrs.get(INDEX_ATTRIBUTE, text)
        x = x.values
    array = _as_array(x, "x")
    chains = array.reshape(len(array) if array.ndim > 2 else 1, -1, array.shape[-1])
    codes = np.empty(chains.shape, np.int32)
    for position in np.ndindex(chains.shape[:2]):
        codes[position] = pd.factorize(_as_integers(chains[position], "x"))[0]
    return Draws(codes.astype(np.uint8) if codes.max() < 256 else codes, index, text)


def read_partition(labels: Any, argument: str, n: int | None, index: pd.Index | None) -> Partition:
    """Return the partition in `labels`, of `n` observations, in the order of `index`."""
    array = _line_up(labels, argument, n, index)
    names, codes = np.unique(_as_integers(array, argument), return_inverse=True)
    return Partition(codes, pd.Index(names, name="cluster"))


def read_known(labels: Any, argument: str, n: int | None, index: pd.Index | None) -> Partition:
    """Do the same for labels that the user knows, which may be text. `names` has their title."""
    if isinstance(labels, list | tuple):  # NumPy would turn a NaN among text into "nan".
        labels = np.array(labels, object)
    array = _line_up(labels, argument, n, index)
    if (is_missing := pd.isna(array)).any():
        raise ValueError(
            f"{argument} lacks {is_missing.sum()} of its {len(array)} labels; give those "
            f'observations one, as with pd.Series({argument}).fillna("unknown")'
        )
    values = array.astype(object)
    for row, value in enumerate(values):
        if isinstance(value, Real) and value % 1 == 0 and not isinstance(value, bool):
            values[row] = int(value)  # type: ignore[call-overload]
        elif not isinstance(value, str | bytes | bool | np.bool_):
            raise ValueError(
                f"{argument} must hold integer labels or text, got {value!r}; "
                "if such values name groups, convert them with astype(str)"
            )
    codes, names = pd.factorize(values, sort=True)
    return Partition(codes, pd.Index(names, name=getattr(labels, "name", None)))


def index_of(rows: Any) -> pd.Index | None:
    """Return the index along the first axis of a pandas or xarray object."""
    if isinstance(rows, xr.DataArray):
        return own_index(rows, 0)
    return axes[0].index if (axes := axes_of(rows)) else None


def spread_out(n: int, most: int) -> Ints:
    """Return up to `most` of the positions 0, ..., n - 1, evenly spaced."""
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.int64)


def _line_up(labels: Any, argument: str, n: int | None, index: pd.Index | None) -> NDArray[Any]:
    array = _as_array(labels, argument)
    if array.ndim != 1 or n not in (None, len(array)):
        raise ValueError(
            f"{argument} must have one label for each of the {n or 'n'} observations, "
            f"got shape {array.shape}"
        )
    return array[order_rows(index_of(labels), index, argument)]


def _as_array(labels: Any, argument: str) -> NDArray[Any]:
    if np.ma.is_masked(labels):
        raise ValueError(f"{argument} has masked labels; every observation needs a cluster")
    try:
        array = np.asarray(labels)
    except ValueError as error:
        raise ValueError(f"{argument} has rows of unequal length; give each n labels") from error
    if array.ndim == 0:
        raise TypeError(f"{argument} must hold a label for each observation, got {labels!r}")
    if array.size == 0:
        raise ValueError(f"{argument} is empty (its shape is {array.shape}); pass some labels")
    return array


def _as_integers(row: NDArray[Any], argument: str) -> NDArray[Any]:
    if row.dtype.kind == "O":
        row = np.array(row.tolist())
    if row.dtype.kind in "iub":
        return row if row.dtype == np.uint64 and row.max() >= 2**63 else row.astype(np.int64)
    is_whole = np.zeros(row.shape, bool)
    if row.dtype.kind == "f":
        is_whole = (np.abs(row) <= 2**53) & (row == np.floor(row))
    if not is_whole.all():
        raise ValueError(
            f"{argument} must hold integer labels, got {row[~is_whole].tolist()[0]!r}; "
            "pd.factorize(names)[0] turns names into integers"
        )
    return row.astype(np.int64)
