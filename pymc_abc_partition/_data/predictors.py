"""Covariates of whole observations as the columns of a regression, text and categories too."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.covariates import read_covariates
from pymc_abc_partition._data.groups import Groups, is_groupby
from pymc_abc_partition._data.owners import Owners
from pymc_abc_partition._data.tables import as_pandas

#: Values that differ by no more than this share of their size stand for one number.
_ROUNDING, _SINGLE_ROUNDING = 1e-12, 1e-6


class Coding(NamedTuple):
    """How one covariate becomes columns. The first of its `levels`, if it has any, gets none."""

    name: str
    levels: list[str] | None
    means: list[float]

    @property
    def titles(self) -> list[str]:
        """A name for each column."""
        if self.levels is None:
            return [self.name]
        return [f"{self.name}[{level}]" for level in self.levels[1:]]


def read_predictor(
    argument: str, name: str, item: Any, owners: Owners, known: Coding | None = None
) -> tuple[Floats, Coding]:
    """Return a covariate's centred columns, and how they were made: as `known`, if given."""
    title = f"{argument}[{name!r}]"
    if isinstance(item, Groups) or is_groupby(item):
        raise _by_row(title)
    codes, levels = _coded(as_pandas(item, title))
    [(values, by_row, _)] = read_covariates({"x": codes}, owners, titles={"x": title}).values()
    if by_row or values.ndim > 1:
        raise _by_row(title)
    if known is not None and (known.levels is None) != (levels is None):
        raise TypeError(
            f"{title} must hold {'levels' if known.levels else 'numbers'}, as the data's does"
        )
    columns = values[:, None].astype(float)
    if levels is not None:
        texts = np.array(levels)[values.astype(np.int64)]
        levels = known.levels if known else [level for level in levels if level in texts]
        assert levels is not None
        if (is_new := ~np.isin(texts, levels)).any():
            raise ValueError(
                f"{title} has the level {str(texts[is_new][0])!r}; the data's are {levels}"
            )
        columns = (texts[:, None] == np.array(levels[1:], str)).astype(float)
    is_single = str(getattr(item, "dtype", "")).lower() == "float32"
    rounding = (_SINGLE_ROUNDING if is_single else _ROUNDING) * np.abs(values).max()
    if known is None and np.ptp(values) <= (0 if values.dtype.kind == "i" else rounding):
        raise ValueError(
            f"{title} is the same for all observations, rounding aside, so it can explain nothing; "
            "leave it out"
        )
    coding = known or Coding(name, levels, columns.mean(axis=0).tolist())
    return columns - coding.means, coding


def _by_row(title: str) -> ValueError:
    return ValueError(
        f"{title} has several values for an observation, as a covariate by row has; an effect or a "
        "predictor needs one. Pass the first of each, or their mean"
    )


def _coded(item: Any) -> tuple[Any, list[str] | None]:
    """Return text, categories and booleans as numbers in a container with the same names."""
    is_vector = isinstance(item, list | tuple | Mapping) or getattr(item, "ndim", 0) == 1
    if not is_vector:
        return item, None
    series = item.to_series() if hasattr(item, "to_series") else pd.Series(item)
    if pd.api.types.infer_dtype(series) not in ("string", "categorical", "boolean"):
        return item, None
    if isinstance(series.dtype, pd.CategoricalDtype):
        categories = series.array
    else:
        categories = pd.Categorical(series)
    codes = pd.Series(np.where(categories.codes < 0, np.nan, categories.codes), series.index)
    levels = [str(level) for level in categories.categories]
    if isinstance(item, Mapping):
        return codes.to_dict(), levels
    return (
        codes if hasattr(item, "to_series") or isinstance(item, pd.Series) else codes.to_numpy()
    ), levels
