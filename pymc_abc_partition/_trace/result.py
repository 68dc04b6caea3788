"""Results that have the trace's coordinates in xarray, and the data's own index in pandas."""

from typing import Any

import pandas as pd
import xarray as xr

from pymc_abc_partition._data.index_text import restore_index

#: The attribute in which a coordinate carries the index that it stands for.
INDEX_ATTRIBUTE = "pandas_index"


class IndexedArray(xr.DataArray):
    """A `DataArray` whose coordinate is text or positions in place of the data's index.

    So it lines up with the trace and can be saved, and yet goes back into the data's frame.
    """

    __slots__ = ()

    def to_pandas(self) -> Any:
        return self._with_indexes(super().to_pandas(), self.ndim)

    def to_series(self) -> Any:
        return self._with_indexes(super().to_series(), int(self.ndim == 1))

    def to_dataframe(self, *arguments: Any, **options: Any) -> Any:
        return self._with_indexes(super().to_dataframe(*arguments, **options), int(self.ndim == 1))

    # Most of xarray's methods keep the class. These are the likeliest of those that do not.

    def where(self, *arguments: Any, **options: Any) -> Any:
        return self._like(super().where(*arguments, **options))

    def idxmax(self, *arguments: Any, **options: Any) -> Any:
        return self._like(super().idxmax(*arguments, **options))

    def _like(self, array: xr.DataArray) -> "IndexedArray":
        dims = set(array.dims) & set(self.dims)
        coords = {dim: array[dim].assign_attrs(self[dim].attrs).variable for dim in dims}
        return IndexedArray(array.assign_coords(coords))

    def _with_indexes(self, table: Any, count: int) -> Any:
        for axis in range(count):
            table = table.set_axis(own_index(self, axis), axis=axis)
        return table


def own_index(array: xr.DataArray, axis: int) -> pd.Index:
    """Return the index that an array's coordinate stands for."""
    dim = array.dims[axis]
    return restore_index(array.get_index(dim), array[dim].attrs.get(INDEX_ATTRIBUTE))
