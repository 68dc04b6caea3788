"""Reading a CSV file of returns: a header, then a row for each day and a column for each asset."""

import codecs
import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd

DATE_FORMATS = ("ISO8601", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%Y", "%m/%d/%y", "%d/%m/%y", "%Y/%m/%d")


def read_returns(path):
    """Return one asset a row, oldest first. Columns of dates or of row numbers are not assets."""
    table = _read_table(Path(path))
    returns, is_reversed = {}, False
    for name, cells in table.items():
        numbers = pd.to_numeric(cells.str.replace("\N{MINUS SIGN}", "-"), errors="coerce")
        if (dates := _read_dates(cells)) is not None:
            is_reversed = dates.is_monotonic_decreasing
        elif not np.isfinite(numbers).all():
            row = np.flatnonzero(~np.isfinite(numbers))[0]
            raise ValueError(
                f"column {name!r} has {cells.iloc[row]!r} in data row {row + 1}; it must hold "
                "numbers like -0.012 throughout, or dates like 2021-09-03 in order"
            )
        elif not (np.abs(numbers.diff()[1:]) == 1).all():
            returns[name] = numbers.to_numpy()
    if len(returns) < 2 or len(table) < 10:
        raise ValueError(f"found {len(returns)} assets and {len(table)} days; 2 and 10 are needed")
    frame = pd.DataFrame(returns)
    if (frame > 0).all(axis=None):
        raise ValueError("all values are positive, like prices; pass np.diff(np.log(prices))")
    return (frame[::-1] if is_reversed else frame).reset_index(drop=True).T


def _read_table(path):
    raw = path.read_bytes()
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(f"it is not UTF-8 ({error}); save it as CSV UTF-8") from error
    separator = max(",;\t|", key=text.lstrip().split("\n")[0].count)
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows = [[cell.strip() for cell in row] for row in reader if "".join(row).strip()]
    if len(rows) < 2 or len(widths := {len(row) for row in rows}) > 1 or widths == {1}:
        raise ValueError("it must begin with a header, and have as many columns in every row")
    if any("." in name and name.lstrip("-").replace(".", "").isdigit() for name in rows[0]):
        raise ValueError("its first row holds numbers; begin it with the assets' names")
    table = pd.DataFrame(rows[1:], columns=rows[0])
    table = table.loc[:, (table != "").any().to_numpy() | (table.columns != "")]
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise ValueError(
            f"two columns are named {repeated!r}; give each a name of its own in the first row, "
            "with no title above it"
        )
    return table if separator == "," else table.apply(lambda cells: cells.str.replace(",", "."))


def _read_dates(cells):
    """Only their direction matters, so any format that puts them in order will do."""
    for form in DATE_FORMATS:
        dates = pd.to_datetime(cells, format=form, errors="coerce", utc=True)
        if dates.notna().all() and (dates.is_monotonic_increasing or dates.is_monotonic_decreasing):
            return dates
    return None
