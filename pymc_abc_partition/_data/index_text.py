"""A pandas index as JSON, for those that a trace's coordinates cannot hold."""

import datetime
import json
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

from pymc_abc_partition._data.owners import Owners

#: By tag: a type, an item's parts, and the item from its parts. The first match counts.
_KINDS: dict[str, tuple[Any, Callable[[Any], Any], Callable[..., Any]]] = {
    "NA": (type(pd.NA), lambda _: [], lambda: pd.NA),
    "NaT": (type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "tuple": (tuple, list, lambda *parts: parts),
    "timestamp": (datetime.datetime, lambda item: [item.isoformat()], pd.Timestamp),
    "date": (datetime.date, lambda item: [item.isoformat()], datetime.date.fromisoformat),
    "time": (datetime.time, lambda item: [item.isoformat()], datetime.time.fromisoformat),
    "duration": (datetime.timedelta, lambda item: [pd.Timedelta(item).value], pd.Timedelta),
    "period": (
        pd.Period,
        lambda item: [item.ordinal, item.freqstr],
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "interval": (pd.Interval, lambda item: [item.left, item.right, item.closed], pd.Interval),
    "decimal": (Decimal, lambda item: [str(item)], Decimal),
    "uuid": (UUID, lambda item: [str(item)], UUID),
    "bytes": (bytes, lambda item: [item.hex()], bytes.fromhex),
}


def write_index(index: pd.Index, coordinate: pd.Index, has_order: bool = True) -> str | None:
    """Return text that maps a coordinate back to the index, or None if no text can.

    It has the key's name too, and whether the observations are in an order that the user chose.
    """
    unnamed = index.set_names([None] * index.nlevels)  # A level may be named by a number.
    levels = [unnamed.get_level_values(level) for level in range(index.nlevels)]
    with suppress(TypeError, ValueError):
        key = {"names": [_write(name) for name in index.names], "has_order": has_order}
        if coordinate.equals(index):
            return json.dumps(key)
        content = key | {
            "keys": _keys(coordinate),
            "is_multi": isinstance(index, pd.MultiIndex),
            "levels": [_write_level(level) for level in levels],
        }
        restored = restore_index(coordinate, text := json.dumps(content))
        if restored.equals(index) or index.tolist() == restored.tolist():
            return text
    return None


def restore_index(coordinate: pd.Index, text: str | None) -> pd.Index:
    """Return the index that a coordinate, or part of it, stands for; if it is unknown, itself."""
    if "keys" not in (content := json.loads(text or "{}")):
        return coordinate
    places = pd.Index(content["keys"]).get_indexer(_keys(coordinate))
    if (places < 0).any():
        return coordinate
    levels = [_read_level(level) for level in content["levels"]]
    if content["is_multi"]:
        return pd.MultiIndex.from_arrays(levels, names=list(map(_read, content["names"])))[places]
    return levels[0][places].rename(coordinate.name)


def restore_owners(coordinate: pd.Index, text: str | None) -> Owners:
    """Return the observations as they were given, with their key's name and not the dimension's."""
    content, index = json.loads(text or "{}"), restore_index(coordinate, text)
    names = list(map(_read, content.get("names", ())))
    if len(names) == index.nlevels and None not in names:
        index = index.set_names(names)
    return Owners(len(index), None, index, None, content.get("has_order", True))


def _keys(coordinate: pd.Index) -> list[str]:
    return [str(name) for name in coordinate]


def _write(item: Any) -> Any:
    if isinstance(item, np.number | np.bool_):
        item = item.item()
    if item is None or isinstance(item, str | int | float):
        return item
    for tag, (kind, parts, _) in _KINDS.items():
        if isinstance(item, kind):
            return [tag, *map(_write, parts(item))]
    raise TypeError(f"{item!r} has no text")


def _read(item: Any) -> Any:
    return _KINDS[item[0]][2](*map(_read, item[1:])) if isinstance(item, list) else item


def _write_level(level: pd.Index) -> dict[str, Any]:
    if isinstance(level, pd.CategoricalIndex):
        categories = _write_level(level.categories)
        return {"codes": level.codes.tolist(), "categories": categories, "ordered": level.ordered}
    return {"items": [_write(item) for item in level], "dtype": str(level.dtype)}


def _read_level(content: dict[str, Any]) -> pd.Index:
    if "codes" in content:
        categories = _read_level(content["categories"])
        return pd.Index(pd.Categorical.from_codes(content["codes"], categories, content["ordered"]))
    level = pd.Index(list(map(_read, content["items"])), dtype=object, tupleize_cols=False)
    # The type may be unknown to this pandas, like a zone from another library. Values still align.
    with suppress(TypeError, ValueError, LookupError, ImportError):
        if (typed := level.astype(content["dtype"])).isna().sum() == level.isna().sum():
            return typed
    return level
