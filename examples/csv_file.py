"""Reading a CSV file as spreadsheets write them: any separator, decimal mark and encoding."""

import codecs
import csv
import gzip
import io
import logging
import re

import numpy as np
import pandas as pd

log = logging.getLogger(__name__)


def _read_text(path):
    raw = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    if b"\0" in raw:
        raise ValueError("it is a workbook or another binary file; save it as CSV UTF-8")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        log.warning("Reading it as Windows-1252. If names look wrong, save it as CSV UTF-8")
        return raw.decode("cp1252", errors="replace")


def read_rows(path):
    """Return the cells of each row that has any, by the number of its line."""
    lines = io.StringIO(_read_text(path), newline=None).readlines()
    lines = ["\n" if re.match(r'```|"?sep=', line) else line for line in lines]
    half = sum(not line.isspace() for line in lines) / 2
    # The comma comes last, since it is also a decimal mark.
    separator = next((mark for mark in "\t;|" if sum(mark in line for line in lines) > half), ",")
    lines = [re.sub(f'" +(?=[{separator}]|$)', '"', line) for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = {}, 1
    try:
        for row in reader:
            if any(cells := [" ".join(cell.split()) for cell in row]):
                rows[line] = cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} has a stray quotation mark; delete or close it") from error
    if not rows:
        raise ValueError("it is empty")
    return rows


def as_table(rows, top):
    """Return the cells below the header on line `top` as text, indexed by their lines."""
    names = rows[top]
    for line, row in rows.items():
        if line < top:
            log.warning("Line %d is above the header, and is left out: %s", line, " ".join(row))
        elif any(row[len(names) :]):
            raise ValueError(
                f"line {line} has {len(row)} cells, but the header on line {top} has {len(names)}; "
                "name every column, and write decimals with a point"
            )
    below = {line: (row + [""] * len(names))[: len(names)] for line, row in rows.items()}
    return pd.DataFrame(below.values(), index=list(below), columns=names).loc[top + 1 :]


def read_numbers(cells):
    """Also read -0,012, -1.2%, (0.012) and 0.012-. Whatever is no finite number becomes NaN."""
    text = cells.str.normalize("NFKC").str.replace("[\N{MINUS SIGN}\N{EN DASH}]", "-", regex=True)
    text = text.str.replace(r"^\((.+)\)$|^(.+)-$", lambda m: f"-{m[1] or m[2]}", regex=True)
    numbers = pd.to_numeric(text.str.replace(",", ".").str.removesuffix("%"), errors="coerce")
    return numbers.where(np.isfinite(numbers)) / np.where(text.str.endswith("%"), 100, 1)
