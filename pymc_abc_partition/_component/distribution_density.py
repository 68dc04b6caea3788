"""The log density of a PyMC distribution class."""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pymc_abc_partition._component.graph_function import CHECKS_AS_VALUES, number_function
from pymc_abc_partition._component.tensors import INTERPRETED


class DistributionDensity:
    """The normalised log density of `draw`, for observations of `shape`.

    It is minus infinity for parameters out of range. Python evaluates it with NumPy and SciPy,
    so its compiled form is checked against other code than its own.

    Raises
    ------
    NotImplementedError
        If PyMC knows no density.
    """

    def __init__(self, draw: Any, symbols: dict[str, Any], shape: tuple[int, ...]) -> None:
        y = pt.tensor("y", dtype="float64", shape=shape)
        value = y if y.ndim == draw.ndim else y.reshape((1,) * draw.ndim)
        total = log_density(draw, value.astype(draw.dtype)).sum()
        if np.dtype(draw.dtype).kind != "f":
            total = pt.switch(pt.eq(y, pt.floor(y)).all(), total, -np.inf)
        self._symbols, self._total = {"observation": y} | symbols, total
        self.__signature__ = signature_of(self._symbols)

    def __call__(self, observation: Any, **parameters: Any) -> float:
        values = (parameters[name] for name in list(self._symbols)[1:])
        return float(self._interpreted(observation, *values))

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return {k: v for k, v in vars(self).items() if k not in ("_function", "_interpreted")}

    @cached_property
    def _function(self) -> Callable[..., Any]:
        """What numba is given."""
        return number_function(self._symbols, self._total)

    @cached_property
    def _interpreted(self) -> Any:
        mode = INTERPRETED.including(CHECKS_AS_VALUES, "canonicalize", "stabilize")
        inputs = list(self._symbols.values())
        return pytensor.function(inputs, self._total, mode=mode, on_unused_input="ignore")


def log_density(draw: Any, value: Any) -> Any:
    """Return PyMC's graph of it, or raise `NotImplementedError`."""
    with pytensor.config.change_flags(floatX="float64"):
        density = pm.logp(draw, value, warn_rvs=False)
    if any(isinstance(item.type, RandomType) for item in ancestors([density])):
        raise NotImplementedError("the log density is random")
    return density


def signature_of(names: Any) -> inspect.Signature:
    """Return the signature of a function with these arguments."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Signature([inspect.Parameter(name, kind) for name in names])
