"""Getting a published table: from its source, or from an R or CSV file that the user names."""

import gzip
import re
import warnings
from urllib.request import urlopen

import numpy as np
import pandas as pd
import rdata

#: A number whose point cannot be a mark between thousands.
DECIMAL_POINT = re.compile(r"-?(0\.\d+|\d+\.(\d{1,2}|\d{4,}))")


def download(url, path):
    if not path.exists():
        print(f"Downloading {url}")
        with urlopen(url, timeout=60) as response:
            path.write_bytes(response.read())
    return path


def read_table(path, name, columns):
    """Return these columns of R's table `name`, or of a CSV file, as text.

    Each of `columns` is a pattern of what a column may be called, in any case. Its first
    alternative names it in the result, whose index is the row that a spreadsheet shows.
    """
    if path.suffix.lower() in (".rda", ".rdata"):
        try:
            with warnings.catch_warnings(action="ignore"):
                table = rdata.read_rda(path)[name]
        except Exception as error:  # Its parser has no error of its own.
            raise ValueError(f"{path} does not hold the table {name} ({error!r})") from error
        table = table.astype(object).fillna("").astype(str).set_axis(range(1, len(table) + 1))
    else:
        table = read_csv(path, columns)
    found = {}
    for pattern in columns:
        places = [at for at, title in enumerate(table) if re.fullmatch(pattern, title, re.I)]
        if len(places) != 1:
            raise ValueError(f"{path} has {len(places)} columns named {pattern}; it must have one")
        found[pattern.split("|")[0]] = table.iloc[:, places[0]]
    chosen = pd.DataFrame(found)
    chosen.attrs = table.attrs
    return chosen


def read_csv(path, columns):
    """Return the cells as text, from the first line that names these columns.

    If semicolons part the names, the decimal mark is a comma, as spreadsheets then write it; unless
    some number shows that it is a point.
    """
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig") as file:
        try:
            lines = list(file)
        except UnicodeDecodeError:
            raise ValueError(f"{path} is not UTF-8 text; save it as CSV UTF-8") from None
    top, separator = _find_header(path, lines, columns)
    options = {
        "dtype": str,
        "na_filter": False,
        "skip_blank_lines": False,
        "skipinitialspace": True,
    }
    try:
        cells = pd.read_csv(path, sep=separator, header=None, skiprows=top, **options)
    except pd.errors.ParserError as error:
        raise ValueError(
            f"{path} has a row with more cells than its header, or a stray quotation mark "
            f"({str(error).strip()})"
        ) from error
    cells = cells.fillna("").map(str.strip).set_axis(cells.index + top + 1)
    table = cells.iloc[1:].set_axis(list(cells.iloc[0]), axis=1)
    if (table := table[(table != "").any(axis=1)]).empty:
        raise ValueError(f"{path} has no rows below its header, which is row {top + 1}")
    has_points = table.map(lambda cell: bool(DECIMAL_POINT.fullmatch(cell))).any(axis=None)
    table.attrs["decimal"] = "," if separator == ";" and not has_points else "."
    return table


def _find_header(path, lines, columns):
    """Return how many lines stand above it, and what parts its names."""
    missing = list(columns)
    for top, line in enumerate(lines):
        for separator in ",;\t":
            titles = [title.strip().strip('"').strip() for title in line.split(separator)]
            lacks = [
                each for each in columns if not any(re.fullmatch(each, t, re.I) for t in titles)
            ]
            if not lacks and len(titles) > 1:
                return top, separator
            missing = min(missing, lacks or missing, key=len)
    raise ValueError(
        f"no line of {path} names the columns {missing}, with commas, semicolons or tabs between "
        "the names"
    )


def read_numbers(table, name, where=True):
    """Return a column as numbers. It must hold plain ones in the rows `where`."""
    cells, mark = table[name], table.attrs.get("decimal", ".")
    other_mark = "," if mark == "." else "."
    numbers = pd.to_numeric(cells.str.replace(mark, "."), errors="coerce").astype(float)
    check_cells(
        table,
        name,
        ~(cells.str.contains(other_mark, regex=False) & where),
        f"it with {mark!r} as its decimal mark, and no mark between thousands",
    )
    wanted = f"a plain number, like -0{mark}25, with no unit, % sign, brackets or spaces"
    check_cells(table, name, ~(~np.isfinite(numbers) & where), wanted)
    return numbers


def check_cells(table, name, is_good, wanted):
    """Raise at the first bad cell of a column."""
    if not is_good.all():
        row = is_good.idxmin()
        raise ValueError(
            f"row {row} has {table.loc[row, name]!r} in column {name!r}; write {wanted}"
        )
