"""Checks of arguments that many functions share."""

from numbers import Integral, Real
from typing import Any


def check_count(argument: str, value: Any, least: int = 1) -> None:
    """Raise unless `value` is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{argument} must be an integer >= {least}, got {value!r}")


def check_probability(argument: str, value: Any) -> None:
    """Raise unless `value` is in (0, 1]."""
    if not (isinstance(value, Real) and 0 < float(value) <= 1):
        raise ValueError(f"{argument} must be in (0, 1], got {value!r}; 0.95 stands for 95%")
