"""Reading a CSV file of returns: a column of dates, and a column for each asset."""

import re
from pathlib import Path

import pandas as pd
from data_file import check_cells, read_csv, read_numbers

DATE = "date|data"  # The paper's file is Italian.


def read_returns(path):
    """Return one asset a row, oldest first. Unnamed columns of row numbers are left out."""
    table = read_csv(Path(path), [DATE])
    names = [name for name in table if name]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two columns are named {repeated[0]!r}; give each a name of its own")
    for place in (at for at, name in enumerate(table, 1) if not name):
        if not table.iloc[:, place - 1].str.fullmatch(r"\d*").all():
            raise ValueError(f"column {place} has no name; name it in the header, or delete it")
    date = next(name for name in names if re.fullmatch(DATE, name, re.I))
    days = _read_days(table, date)
    returns = pd.DataFrame({name: read_numbers(table, name) for name in names if name != date})
    if returns.shape[1] < 2 or len(returns) < 10:
        raise ValueError("found {} days of {} assets; 10 of 2 are needed".format(*returns.shape))
    if (is_level := (returns >= 0).all()).any():
        raise ValueError(
            f"column {is_level.idxmax()!r} is never negative, like prices or volumes; pass "
            "np.diff(np.log(prices)), or delete it"
        )
    return returns.loc[days.sort_values().index].reset_index(drop=True).T


def _read_days(table, name):
    """Only their order matters, so day or month first will do if it puts them in order."""

    def is_in_order(days):
        steps = days.rank().diff()
        return days.notna() & (steps.isna() | (steps * (1 if steps.sum() >= 0 else -1) > 0))

    readings = [
        pd.to_datetime(table[name], format="mixed", dayfirst=dayfirst, errors="coerce", utc=True)
        for dayfirst in (False, True)
    ]
    days = max(readings, key=lambda days: is_in_order(days).sum())
    check_cells(table, name, days.notna(), "a date like 2021-09-03, or delete the row")
    check_cells(table, name, is_in_order(days), "each date once, and in order")
    return days
