"""The table of `summary`, which is shown with a line for each parameter of a cluster."""

import html
import math
from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._summaries.report import without_mathematics

#: The attribute that lists the parameters common to all clusters, which are printed once.
COMMON = "common"
#: The one that lists, for each Categorical, the columns of its levels' probabilities.
LEVELS = "levels"
_OF_CLUSTER = ("size", "certainty")
_ESTIMATES, _MIXING = ("mean", "lower", "upper"), ("r_hat", "ess")
_MOST_DIGITS, _MOST_DECIMALS = 8, 6


class SummaryFrame(pd.DataFrame):
    """A `DataFrame` that differs only in how it is shown.

    With five columns a parameter it is too wide for a terminal, and pandas would hide the middle.
    Once its columns are changed it is shown like any other.
    """

    @property
    def _constructor(self) -> Any:
        return SummaryFrame

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A saved table should open where this package is not installed.
        return pd.DataFrame, (pd.DataFrame(self),)

    def __repr__(self) -> str:
        if not (parts := _fold(self)):
            return repr(pd.DataFrame(self))
        height, width = (pd.get_option(f"display.{key}") for key in ("max_rows", "width"))
        text = "\n\n".join(
            part.to_string(index=False, max_rows=height, line_width=width) for part in parts
        )
        return f"{text}\n{_footer(self)}"

    def _repr_html_(self) -> str | None:
        if not (parts := _fold(self)) or not pd.get_option("display.notebook_repr_html"):
            plain = super()._repr_html_()
            return plain and without_mathematics(plain)
        height = pd.get_option("display.max_rows")
        tables = "".join(part.to_html(index=False, max_rows=height, border=0) for part in parts)
        return without_mathematics(f"{tables}<p>{html.escape(_footer(self))}</p>")


def _parameters(table: pd.DataFrame) -> list[str]:
    """Return the parameters' names, if the table has the very columns that `summary` gave it."""
    names = [str(key).removesuffix("_ess") for key in table.columns if str(key).endswith("_ess")]
    columns = [f"{name}_{key}" for keys in (_ESTIMATES, _MIXING) for name in names for key in keys]
    columns += [column for each in table.attrs.get(LEVELS, {}).values() for column in each]
    return names if list(table.columns) == [*_OF_CLUSTER, *columns] else []


def _fold(table: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the text of the clusters' lines, and of common ones; none if it is no summary now."""
    is_numeric = all(isinstance(kind, np.dtype) and kind.kind in "iuf" for kind in table.dtypes)
    if not (names := _parameters(table)) or table.empty or not is_numeric:
        return []
    lines, common = [], [name for name in names if name in table.attrs.get(COMMON, ())]
    rows, own = table.to_dict("records"), [name for name in names if name not in common]
    for cluster, row in zip(table.index, rows, strict=True):
        lines += _lines(
            [str(cluster), f"{row['size']:.10g}", f"{row['certainty']:.2f}"],
            row,
            own,
            table.attrs.get(LEVELS, {}),
        )
    titles = [str(table.index.name or ""), *_OF_CLUSTER, "parameter", *_ESTIMATES, *_MIXING]
    of_all = _lines([], rows[0], common, {})
    parts = (lines, titles), (of_all, ["common to all", *_ESTIMATES, *_MIXING])
    return [pd.DataFrame(text, columns=columns) for text, columns in parts if text]


def _lines(
    start: list[str], row: dict[Any, Any], names: list[str], levels: dict[str, list[str]]
) -> list[list[str]]:
    """A Categorical has a line for each level, and a parameter that is not used has none."""
    lines: list[list[str]] = []
    for name in names:
        estimates = np.array([row[f"{name}_{key}"] for key in _ESTIMATES], float)
        if name in levels:
            lines += [[column, f"{row[column]:.2f}", "", "", "", ""] for column in levels[name]]
        elif not np.isnan(estimates).all():
            lines.append(
                [
                    name,
                    *_show(estimates),
                    f"{row[f'{name}_r_hat']:.2f}",
                    f"{row[f'{name}_ess']:.0f}",
                ]
            )
    return [[*([""] * len(start) if at else start), *line] for at, line in enumerate(lines)]


def _show(values: Floats) -> list[str]:
    """Write a mean and its interval alike: with three digits, or more if it is narrow."""
    if not np.isfinite(values).all() or not (size := np.abs(values).max()):
        return [f"{value:.3g}" for value in values]
    first, width = math.floor(math.log10(size)), np.ptp(values) or size
    digits = int(np.clip(first - math.floor(math.log10(width)) + 2, 3, _MOST_DIGITS))
    decimals = max(digits - first - 1, 0)
    if decimals > _MOST_DECIMALS or first >= _MOST_DIGITS:
        return [f"{value:.{digits - 1}e}" for value in values]
    while decimals and (values.round(decimals - 1) == values).all():  # as after `round`
        decimals -= 1
    return [f"{value:.{decimals}f}" for value in values]


def _footer(table: pd.DataFrame) -> str:
    return f"[a row for each cluster, with columns such as {table.columns[len(_OF_CLUSTER)]}]"
