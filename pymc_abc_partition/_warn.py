"""Warnings that point at the user's line."""

import inspect
import warnings


def warn_user(message: str) -> None:
    """Warn on behalf of the nearest caller outside this package and its cached properties."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in (__package__, "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
