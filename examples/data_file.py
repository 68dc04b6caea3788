"""Getting a published table: from its source, or from an R or CSV file that the user names."""

import warnings
from urllib.request import urlopen

import rdata
from csv_file import as_table, read_rows


def download(url, path):
    if not path.exists():
        print(f"Downloading {url}")
        with urlopen(url, timeout=60) as response:
            path.write_bytes(response.read())
    return path


def read_table(path, name, column):
    """Return R's table `name`, or a CSV file whose header has `column`, as text.

    The columns' names are put in lower case.
    """
    if path.suffix.lower() in (".rda", ".rdata"):
        try:
            with warnings.catch_warnings(action="ignore"):
                table = rdata.read_rda(path)[name]
        except Exception as error:  # Its parser has no error of its own.
            raise ValueError(f"{path} does not hold the table {name} ({error!r})") from error
    else:
        rows = read_rows(path)
        headers = (line for line, row in rows.items() if column in map(str.lower, row))
        table = as_table(rows, next(headers, min(rows)))
    table = table.dropna(how="all").astype(object).fillna("").astype(str).map(str.strip)
    return table.rename(columns=lambda title: str(title).strip().lower())


def check_cells(table, rules, row_name):
    """Raise at the first bad cell. Each column's rule has its good cells, and what is wanted."""
    for name, (is_good, wanted) in rules.items():
        if not is_good.all():
            row = is_good.to_numpy().argmin()
            raise ValueError(
                f"{row_name} {row + 1} has {name} = {table[name].iloc[row]!r}; write {wanted}"
            )
