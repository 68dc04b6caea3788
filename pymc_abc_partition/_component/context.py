"""What a mixture reads of the model around it."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import pymc as pm
import pytensor
from numpy.typing import NDArray
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._component.tensors import INTERPRETED

Point = Mapping[str, Any]


class Context:
    """Reads the values of some of a model's variables from PyMC's points."""

    def __init__(self, model: pm.Model, variables: Sequence[Any]) -> None:
        self._model, self._outputs = model, model.replace_rvs_by_values(list(variables))
        read = set(ancestors(self._outputs))
        self._inputs = [variable for variable in model.value_vars if variable in read]
        self.is_random = bool(self._inputs)
        self._shapes: list[tuple[int, ...]] = []

    def read(self, point: Point | None = None) -> list[NDArray[Any]]:
        """Return the values at a point; by default, at the model's initial one."""
        if not self._outputs:
            return []
        if point is None:
            point = self._initial_point
        values = self._function(*(point[variable.name] for variable in self._inputs))
        self._shapes = self._shapes or [value.shape for value in values]
        for variable, value, shape in zip(self._outputs, values, self._shapes, strict=True):
            if value.shape != shape:  # Compiled code would misread it.
                raise ValueError(
                    f"{variable} had shape {shape} when the step was made, and now has "
                    f"{value.shape}; make a new step"
                )
        return values

    @cached_property
    def _initial_point(self) -> Point:
        return self._model.initial_point(0) if self.is_random else {}

    @cached_property
    def _function(self) -> Any:
        return pytensor.function(self._inputs, self._outputs, mode=INTERPRETED)
