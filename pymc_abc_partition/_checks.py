"""Checks of arguments that many functions share."""

from numbers import Integral, Real
from typing import Any

import numpy as np
from pytensor.graph.basic import Variable


def check_count(argument: str, value: Any, least: int = 1) -> None:
    """Raise unless `value` is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{argument} must be an integer >= {least}, got {value!r}")


def check_probability(argument: str, value: Any) -> None:
    """Raise unless `value` is in (0, 1]."""
    if not (isinstance(value, Real) and 0 < float(value) <= 1):
        raise ValueError(f"{argument} must be in (0, 1], got {value!r}; 0.95 stands for 95%")


def read_number(argument: str, value: Any) -> float:
    """Return a real number as a float, or raise."""
    if isinstance(value, Variable):
        raise TypeError(
            f"{argument} must be a fixed number, got the variable {value}; for a random strength "
            "or discount, use PitmanYorMixture"
        )
    if not isinstance(np.asarray(value)[()], Real):
        raise TypeError(f"{argument} must be a number, got {value!r}")
    return float(value)


def is_auto(value: Any) -> bool:
    """Tell whether an option was left to us."""
    return isinstance(value, str) and value == "auto"


def read_count_or_auto(argument: str, value: Any, least: int = 1) -> int | None:
    """Return a whole number of at least `least`, or None for "auto"."""
    if is_auto(value):
        return None
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f'{argument} must be "auto" or an integer >= {least}, got {value!r}')
    return int(value)
