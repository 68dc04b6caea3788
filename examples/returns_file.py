"""Reading a CSV file of returns: a header, then a row for each day and a column for each asset."""

import logging
import re
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
from csv_file import as_table, read_numbers, read_rows

log = logging.getLogger(__name__)

FRACTION = re.compile(r"[-+\N{MINUS SIGN}(]?\d*[.,]\d+([eE][-+]?\d+)?\s?%?[-)]?")
DATE = re.compile(r"\d{1,4}([-/. ])(\d\d?|[A-Za-z]{3,})\1\d{1,4}\b.*")
MISSING = r"(?i)|-+|#.*|n\.?/?a\.?|nan|null|none|-?inf"


def read_returns(path):
    """Return one asset a row, oldest first. Dates, row numbers and remarks are not assets."""
    table = _read_table(Path(path))
    returns, dates, counters = {}, [], []
    for position, (name, cells) in enumerate(table.items(), 1):
        cells = cells.rename(repr(name) if name else position)
        numbers = read_numbers(cells)
        if numbers.count() < len(cells) / 2 and (days := _read_dates(cells)) is not None:
            dates.append(days)
        elif numbers.isna().all() and _are_remarks(cells):
            log.warning("Column %s holds text, and is left out", cells.name)
        elif name or (cells != "").any():
            if numbers.count() < len(cells) / 2:
                fix = "the column holds neither returns like -0.012 nor dates like 2021-09-03"
                _refuse(cells, numbers.isna() if name else cells != "", f"{fix}; mend or delete it")
            _refuse(cells, numbers.isna(), "write a number like -0.012, or delete the row")
            if (numbers >= 0).all() and (numbers % 1 == 0).all() and numbers.any():
                fix = "whole numbers are taken for days; put them in order, or delete the column"
                _refuse(cells, _out_of_order(numbers), fix)
                counters.append(numbers)
                continue
            _check_asset(cells, numbers, name)
            if name in returns:
                raise ValueError(f"two columns are named {name!r}; give each a name of its own")
            returns[name] = numbers
    if len(returns) < 2:
        raise ValueError(f"found {len(returns)} assets; at least 2 columns of returns are needed")
    frame = pd.DataFrame(returns, dtype=float)
    if (frame > 0).all(axis=None):
        raise ValueError("all values are positive, like prices; pass np.diff(np.log(prices))")
    if frame.iloc[-1].any() and np.allclose(frame.iloc[-1], frame.iloc[:-1].sum(), rtol=1e-3):
        raise ValueError(f"line {frame.index[-1]} is the total of the lines above; delete it")
    return (frame[::-1] if _is_newest_first(dates, counters) else frame).reset_index(drop=True).T


def _refuse(cells, is_wrong, fix):
    if is_wrong.any():
        line = is_wrong.idxmax()
        raise ValueError(f"line {line} has {cells[line]!r} in column {cells.name}; {fix}")


def _check_asset(cells, numbers, name):
    if not name:
        _refuse(cells, cells != "", "name that column in the header, or delete it")
    if (numbers > 0).all():
        fix = "the column is all positive, like prices; pass np.diff(np.log(prices)), or delete it"
        _refuse(cells, numbers >= 1, fix)
    if (is_percent := cells.str.contains("%")).any():
        _refuse(cells, ~is_percent & (numbers != 0), "others there have a % sign, so give it one")


def _is_newest_first(dates, counters):
    # Years, spreadsheets' day numbers and 20210903 are all above 1900.
    clocks = dates or [numbers for numbers in counters if numbers.min() > 1900]
    backwards = [column for column in clocks or counters if column.is_monotonic_decreasing]
    if backwards and len(backwards) != len(clocks):
        raise ValueError(
            f"column {backwards[0].name} counts down, so it is unclear which day is the oldest; "
            "give the file one column of dates"
        )
    return bool(backwards)


def _read_table(path):
    """Return the cells below the header as text, indexed by the number of their line."""
    rows = read_rows(path)
    # The header is the fullest row above the numbers. Its first cell may be blank.
    above = takewhile(lambda line: _count(FRACTION, rows[line]) < 2, rows)
    top = max(above, key=lambda line: sum(map(bool, rows[line][1:])), default=min(rows))
    names = rows[top]
    if len(names) < 2:
        raise ValueError(f"line {top} has one column; name the assets, with commas between them")
    if _count(DATE, names) > 1:
        raise ValueError(f"line {top} holds dates; transpose the table, so that each day is a row")
    if _count(FRACTION, names) or _count(DATE, names):
        raise ValueError(f"line {top} holds data; put a row of the assets' names above it")
    table = as_table(rows, top)
    if len(table) < 10:
        raise ValueError(f"found {len(table)} days below the header on line {top}; 10 are needed")
    return table


def _count(pattern, row):
    return sum(bool(pattern.fullmatch(cell)) for cell in row)


def _are_remarks(cells):
    return cells.str.contains(r"\d").mean() < 0.5 and not cells.str.fullmatch(MISSING).all()


def _read_dates(cells):
    """Only their direction matters, so day or month first will do if it puts them in order."""
    text = cells.where(cells.str.contains(r"\d.*\d"))
    readings = [
        pd.to_datetime(text, format="mixed", dayfirst=dayfirst, errors="coerce", utc=True)
        for dayfirst in (False, True)
    ]
    dates = min(readings, key=lambda dates: _out_of_order(dates).sum())
    if dates.count() < len(cells) / 2:
        return None
    _refuse(cells, dates.isna(), "write a date like 2021-09-03, or delete the row")
    fix = "it repeats the date above or is out of order; write dates like 2021-09-03, and sort them"
    _refuse(cells, _out_of_order(dates), fix)
    return dates


def _out_of_order(column):
    """Mark the rows that stand still, or go against the direction of most."""
    steps = np.sign(column.rank().diff())
    return steps.notna() & (steps != (1 if steps.sum() >= 0 else -1))
