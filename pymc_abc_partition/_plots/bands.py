"""The visual predictive check: observed quantiles or shares, over the bands of simulated ones."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_abc_partition._arrays import Bools, Floats, Ints

MOST_CODES = 6
_QUANTILES, _OF_ROWS, _MOST_LEVELS = [0.05, 0.5, 0.95], np.arange(1, 20) / 20, 8
_OF_TIMES = np.array([0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1])


class Rows(NamedTuple):
    """Rows of all the observations. `cells` are by data set, row and column; the real first."""

    cells: Floats
    owners: Ints

    def take(self, where: Bools) -> "Rows":
        """Return some of them."""
        return Rows(self.cells[:, where], self.owners[where])


def codes_of(values: Floats) -> Floats | None:
    """Return the levels, if the values are choices among a few."""
    codes = np.unique(values[~np.isnan(values)])
    return codes if 1 < len(codes) <= MOST_CODES and (codes % 1 == 0).all() else None


def bin_places(places: Floats, most: int) -> Floats:
    """Return them; or if there are more than so many, the median of each one's bin."""
    if len(np.unique(places)) <= most:
        return places
    count = int(np.clip(len(places) // 25, 3, 15))
    bins = pd.qcut(places, count, labels=False, duplicates="drop")
    return pd.Series(places).groupby(bins).transform("median").to_numpy()


def split_levels(name: str, values: Any, levels: Any = None) -> dict[str, Bools]:
    """Return which rows each panel has, by title. Many levels are cut into quarters."""
    if len(pd.unique(values)) > _MOST_LEVELS and levels is None:
        groups = pd.Series(values).groupby(pd.qcut(values, 4, labels=False, duplicates="drop"))
        ranges = groups.agg(["min", "max"]).itertuples(index=False)
        return {f"{name} {a:.3g} to {b:.3g}": (a <= values) & (values <= b) for a, b in ranges}
    return {
        f"{name} {f'{at:g}' if levels is None else levels[int(at)]}": values == at
        for at in np.unique(values)
    }


def draw_against(ax: Axes, values: Floats, places: Floats, name: str) -> None:
    """Draw one column against binned places: its quantiles, or the share of each code."""
    groups = pd.DataFrame(values.T).groupby(places)
    if (codes := codes_of(values[0])) is None:
        tables = {f"{level:.0%}": groups.quantile(level) for level in _QUANTILES}
        ax.set_ylabel(f"5, 50 and 95% quantiles of {name}")
    else:
        counts, shown = groups.count(), codes[len(codes) == 2 :]
        sums = (pd.DataFrame(code == values.T).groupby(places).sum() for code in shown)
        tables = {f"{code:g}": each / counts for code, each in zip(shown, sums, strict=True)}
        ax.set_ylabel(f"share of {name} = {', '.join(tables)}")
    for number, table in enumerate(tables.values()):
        _draw(ax, table.index, table.to_numpy().T, 0 if codes is None else number, not number)


def draw_quantiles(ax: Axes, rows: Rows, column: int, name: str) -> None:
    """Draw a column's quantile function. With long observations, each one's are averaged."""
    table = pd.DataFrame(rows.cells[..., column].T)
    is_long = np.unique(rows.owners, return_counts=True)[1].mean() > _OF_ROWS.size
    found = table.groupby(rows.owners * is_long).quantile(_OF_ROWS).groupby(level=1).mean()
    _draw(ax, _OF_ROWS, found.to_numpy().T, 0, True)
    ax.set(xlabel="quantile", ylabel=name)


def draw_choices(
    ax: Axes, rows: Rows, columns: tuple[int, int], names: list[str], codes: Floats
) -> None:
    """Draw the share of each choice, by the quantile of the time within its observation."""
    times, choices = (rows.cells[..., at] for at in columns)
    ranks = pd.DataFrame(times.T).groupby(rows.owners).rank(pct=True).to_numpy().T
    is_in = np.digitize(ranks, _OF_TIMES, right=True)[..., None] == np.arange(1, len(_OF_TIMES))
    counts, shown = is_in.sum(axis=1), codes[len(codes) == 2 :]
    for number, code in enumerate(shown):
        shares = (is_in & (choices == code)[..., None]).sum(axis=1) / np.where(
            counts, counts, np.nan
        )
        _draw(ax, (_OF_TIMES[1:] + _OF_TIMES[:-1]) / 2, shares, number, not number)
    listed = ", ".join(f"{code:g}" for code in shown)
    ax.set(
        xlabel=f"quantile of {names[columns[0]]}", ylabel=f"share of {names[columns[1]]} = {listed}"
    )


def _draw(ax: Axes, places: Any, table: Floats, colour: int, is_named: bool) -> None:
    """The table has a row for each data set, the real one first."""
    low, high = pd.DataFrame(table[1:]).quantile([0.05, 0.95]).to_numpy()
    band, line = ("synthetic: 90% band", "observed") if is_named else (None, None)
    ax.fill_between(places, low, high, color=f"C{colour}", alpha=0.35, lw=0.5, label=band)
    ax.plot(places, table[0], "k.-" if len(table[0]) < 40 else "k-", lw=1, label=line)
