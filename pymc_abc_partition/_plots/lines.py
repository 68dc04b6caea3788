"""One column of series or trials, as a line for each observation."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._plots import canvas
from pymc_abc_partition._plots.bands import codes_of
from pymc_abc_partition._trace.stored_data import StoredData

_WIDEST = 100


def choose_axis(data: StoredData, kind: str, x: str | None) -> tuple[str, str | None]:
    """Return the kind of picture, and the covariate along its horizontal axis if there is one."""
    if x is not None:
        if not (isinstance(x, str) and x in data.by_row):
            raise ValueError(f"x must name a covariate by row, of {list(data.by_row)}; got {x!r}")
        if kind not in ("auto", "series"):
            raise ValueError(f"x is for series, and kind is {kind!r}; leave one of them out")
        return "series", x
    chosen = canvas.choose_kind(data, kind)
    rising = [
        name
        for name, each in data.by_row.items()
        if all((np.diff(values) > 0).all() for values in each)
    ]
    is_series = chosen == "series" or (
        kind == "auto" and chosen == "trials" and _codes(data, 0) is None
    )
    return ("series", rising[0]) if is_series and len(rising) == 1 else (chosen, None)


class Lines(NamedTuple):
    """Series go against `x` or their position; trials are a distribution function, or shares."""

    data: StoredData
    column: int
    kind: str
    x: str | None

    @property
    def codes(self) -> Floats | None:
        """Those of trials that are choices among a few."""
        return _codes(self.data, self.column) if self.kind == "trials" else None

    def places(self) -> list[Floats]:
        """Return where each row of each series goes."""
        if self.x is not None:
            return self.data.by_row[self.x]
        return [np.arange(len(item), dtype=float) for item in self.of(self.data.values)]

    def of(self, observations: Any) -> list[Floats]:
        """Return the column of each observation."""
        return canvas.series_of(self.data, observations, self.column)

    def points(self) -> list[Floats]:
        """Return the corners of each observation's line."""
        series = self.of(self.data.values)
        if self.kind != "trials":
            lines = map(np.column_stack, zip(self.places(), series, strict=True))
            return [line[line[:, 0].argsort(kind="stable")] for line in lines]
        if (codes := self.codes) is not None:
            return [np.column_stack([codes, shares(item, codes)]) for item in series]
        ordered = (np.sort(item[~np.isnan(item)]) for item in series)
        return [
            np.column_stack([item.repeat(2), np.linspace(0, 1, len(item) + 1).repeat(2)[1:-1]])
            for item in ordered
        ]

    def label(self, ax: Axes) -> None:
        """Name the axes, and take the logarithm of values that span orders of magnitude."""
        title = canvas.column_names(self.data, canvas.count_columns(self.data))[self.column]
        if (codes := self.codes) is not None:
            ax.set(xlabel=title, ylabel="share", xticks=codes)
            return
        if self.kind == "trials":
            ax.set(xlabel=title, ylabel="share at or below")
        else:
            ax.set(xlabel=canvas.plain(self.x or "position in the series"), ylabel=title)
        values = np.concatenate(self.of(self.data.values))
        positive = values[values > 0]
        if (
            positive.size
            and not (values < 0).any()
            and positive.max() > _WIDEST * np.median(positive)
        ):
            axis = "x" if self.kind == "trials" else "y"
            getattr(ax, f"set_{axis}scale")("symlog", linthresh=np.quantile(positive, 0.01))
            getattr(ax, f"set_{axis}lim")(0, 1.5 * positive.max())


def shares(values: Floats, codes: Floats) -> Floats:
    """Return each code's share of the values that are not missing."""
    return (values[:, None] == codes).sum(axis=0) / max(np.count_nonzero(~np.isnan(values)), 1)


def _codes(data: StoredData, column: int) -> Floats | None:
    return codes_of(np.concatenate(canvas.series_of(data, data.values, column)))
