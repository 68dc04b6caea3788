"""The base measure in unconstrained coordinates, compiled for the sampler."""

import warnings
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.sparse  # Its rewrites cannot be registered once a mode has named them.
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.base_measure import BaseMeasure, Draws, consecutive_slices
from pymc_abc_partition._model.parameter import INTERPRETED, Parameter

# The transforms whose Jacobians, constants included, are tested.
_EXACT_TRANSFORMS = {"log", "logodds", "interval", "simplex", "zerosum"}


class Coordinates:
    """Maps atoms to coordinates and back. `pm.Data` in the base is read when this is made."""

    def __init__(self, base: BaseMeasure) -> None:
        self._base = base
        examples = self._transform(base.examples)
        self._shapes = {name: array.shape[1:] for name, array in examples.items()}
        self.is_discrete = np.concatenate(
            [np.full(examples[item.name][0].size, item.is_discrete) for item in base.parameters]
        )
        self.is_normalised = all(_is_normalised(parameter) for parameter in base.parameters)

    def draw(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Draw atoms from the base; return their values and their coordinates."""
        draws = self._base.draw(rng, size)
        return self._base.flatten(draws), self._base.flatten(self._transform(draws))

    def compile_evaluation(self) -> Any:
        """Return a function from coordinates to their log density and the atom's values."""
        mode = get_mode("NUMBA").including("local_check_parameter_to_ninf_switch")
        mode = mode.excluding("local_usmm")  # It is for sparse matrices, and warns about BLAS.
        coordinates = pt.dvector(shape=self.is_discrete.shape)
        with warnings.catch_warnings():
            # An operation that numba lacks runs in Python, which is slower but as right.
            warnings.filterwarnings("ignore", "Numba will use object mode")
            graph = self._evaluation(coordinates)
            function = pytensor.function([coordinates], graph, mode=mode).vm.jit_fn

        @numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)
        def evaluate(rng: np.random.Generator, inputs: Floats, outputs: Floats) -> None:
            result = function(inputs)[0]
            for index in range(outputs.size):
                outputs[index] = result[index]

        return evaluate

    def _evaluation(self, coordinates: Any) -> Any:
        values: dict[Any, Any] = {}
        total = pt.constant(0.0, dtype="float64")
        columns = consecutive_slices(self._shapes)
        for parameter, column in zip(self._base.parameters, columns, strict=True):
            symbol, transform = parameter.symbol, parameter.transform
            shape = self._shapes[parameter.name]
            value = coordinates[column].reshape(shape) if shape else coordinates[column.start]
            if transform is not None:
                arguments = parameter.distribution.owner.inputs
                graphs = [transform.backward(value, *arguments), log_jacobian(parameter, value)]
                value, jacobian = graph_replace(graphs, values, strict=False)
                total += jacobian
            values[symbol] = symbol.type.filter_variable(value.astype(symbol.dtype))
            term = graph_replace(parameter.log_density, values, strict=False)
            total += term
            if parameter.is_discrete:
                # Children may use it as an index, so they must not see it out of its range.
                example = self._base.examples[parameter.name][0]
                safe = pt.switch(term > -np.inf, values[symbol], example)
                values[symbol] = symbol.type.filter_variable(safe)
        parts = [part.astype("float64").ravel() for part in (total, *values.values())]
        return _freeze(pt.concatenate(parts))

    def _transform(self, draws: Draws) -> Draws:
        with np.errstate(all="ignore"):
            return dict(zip(draws, self._forward(*draws.values()), strict=True))

    @cached_property
    def _forward(self) -> Any:
        batches = {item.symbol: item.batch_symbol() for item in self._base.parameters}
        graphs = [
            item.transform.forward(item.symbol, *item.distribution.owner.inputs)
            if item.transform is not None
            else item.symbol.copy()
            for item in self._base.parameters
        ]
        outputs = vectorize_graph(graphs, batches)
        return pytensor.function(list(batches.values()), outputs, mode=INTERPRETED)


def log_jacobian(parameter: Parameter, coordinates: Any) -> Any:
    """Return the log determinant of the map from a parameter's coordinates to its value."""
    arguments = parameter.distribution.owner.inputs
    return parameter.transform.log_jac_det(coordinates, *arguments).sum()


def _freeze(graph: Any) -> Any:
    shared = [item for item in ancestors([graph]) if isinstance(item, SharedVariable)]
    constants = {item: item.type.make_constant(item.get_value()) for item in shared}
    return graph_replace(graph, constants, strict=False)


def _is_normalised(parameter: Parameter) -> bool:
    """Tell whether the density in coordinates surely has the right constant factor."""
    nodes = [item.owner for item in ancestors([parameter.distribution]) if item.owner]
    if any(isinstance(node.op, CustomDistRV | CustomSymbolicDistRV) for node in nodes):
        return False
    return parameter.transform is None or parameter.transform.name in _EXACT_TRANSFORMS
