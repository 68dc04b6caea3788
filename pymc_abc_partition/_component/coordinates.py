"""The base measure in unconstrained coordinates, compiled for the sampler."""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV, CustomSymbolicDistRV
from pytensor.graph.replace import graph_replace, vectorize_graph
from pytensor.graph.traversal import ancestors

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_layout import ParameterValues, consecutive_slices
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.parameter import Hyperparameters, Parameter
from pymc_abc_partition._component.tensors import INTERPRETED, compile_graph, pack, unpack
from pymc_abc_partition._numba.callback import ArrayFunction

# The transforms whose Jacobians, constants included, are tested.
_TESTED_TRANSFORMS = {"log", "logodds", "interval", "simplex", "zerosum"}


class Coordinates:
    """Maps atoms to coordinates and back. `initial` gives the hyperparameters' shapes.

    Attributes
    ----------
    shapes
        Of each parameter's coordinates.
    is_discrete
        Which are integers. The clusters' own come first, and the last `n_shared` are shared.
    is_anchored
        Whether the map is the same for all hyperparameters, as it is unless they set a bound.
    has_shared_bound
        Whether a shared parameter sets a bound of the clusters' own.
    """

    def __init__(self, base: BaseMeasure, initial: Hyperparameters) -> None:
        self._base, self._initial = base, initial
        examples = self._transform(base.examples, initial)
        self._order = [*base.own, *base.shared]
        self.shapes = {item.name: examples[item.name].shape[1:] for item in self._order}
        self.is_discrete = np.concatenate(
            [np.full(examples[item.name][0].size, item.is_discrete) for item in self._order]
        )
        self.n_shared = sum(examples[item.name][0].size for item in base.shared)
        self.is_normalised = all(_is_normalised(parameter) for parameter in base.own)
        read = set(ancestors(self._forward_graphs()[len(base.shared) :]))
        self.has_shared_bound = any(item.symbol in read for item in base.shared)
        self.is_anchored = set(base.outer).isdisjoint(ancestors(self._forward_graphs()))

    def draw(
        self,
        rng: np.random.Generator,
        size: int,
        hyperparameters: Hyperparameters,
        shared: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """Return new atoms' values and coordinates, given the `shared` values or with their own."""
        base, draws = self._base, self._base.draw(rng, size, hyperparameters, shared)
        return base.layout.flatten(draws), self._flatten(self._transform(draws, hyperparameters))

    def locate(self, values: Floats, hyperparameters: Hyperparameters) -> Floats:
        """Return the coordinates of atoms."""
        return self._flatten(self._transform(self._base.layout.unflatten(values), hyperparameters))

    @cached_property
    def evaluate(self) -> ArrayFunction:
        """Maps coordinates, then packed hyperparameters, to the log density and the values.

        That density is given the shared parameters. Theirs comes last.
        """
        size, examples = self.is_discrete.size, list(self._initial.values())
        inputs = pt.dvector(shape=(size + pack(examples).size,))
        given = unpack(inputs[size:], list(self._initial), examples)
        return compile_graph(inputs, self._evaluation(inputs, given))

    def __getstate__(self) -> dict[str, Any]:
        # Machine code stays behind, and is made again by a process that needs it.
        return {key: value for key, value in vars(self).items() if key != "evaluate"}

    def _evaluation(self, coordinates: Any, hyperparameters: dict[Any, Any]) -> Any:
        values = dict(hyperparameters)
        totals = [pt.constant(0.0, dtype="float64")] * 2
        columns = dict(zip(self.shapes, consecutive_slices(self.shapes), strict=True))
        for parameter in self._base.parameters:
            symbol, transform = parameter.symbol, parameter.transform
            column = columns[parameter.name]
            shape = self.shapes[parameter.name]
            value = coordinates[column].reshape(shape) if shape else coordinates[column.start]
            if transform is not None:
                arguments = parameter.distribution.owner.inputs
                graphs = [transform.backward(value, *arguments), log_jacobian(parameter, value)]
                value, jacobian = graph_replace(graphs, values, strict=False)
                totals[parameter.is_shared] += jacobian
            values[symbol] = symbol.type.filter_variable(value.astype(symbol.dtype))
            term = graph_replace(parameter.log_density, values, strict=False)
            totals[parameter.is_shared] += term
            if parameter.is_discrete:
                # Children may use it as an index, so they must not see it out of its range.
                example = self._base.examples[parameter.name][0]
                safe = pt.switch(term > -np.inf, values[symbol], example)
                values[symbol] = symbol.type.filter_variable(safe)
        parts = (totals[0], *(values[item.symbol] for item in self._base.parameters), totals[1])
        return pt.concatenate([part.astype("float64").ravel() for part in parts])

    def _flatten(self, coordinates: ParameterValues) -> Floats:
        parts = (coordinates[item.name] for item in self._order)
        return np.hstack([part.reshape(len(part), -1) for part in parts], dtype=float)

    def _transform(
        self, draws: ParameterValues, hyperparameters: Hyperparameters
    ) -> ParameterValues:
        with np.errstate(all="ignore"):
            coordinates = self._forward(*draws.values(), *hyperparameters.values())
        return dict(zip(draws, coordinates, strict=True))

    @cached_property
    def _forward(self) -> Any:
        batches = {item.symbol: item.batch_symbol() for item in self._base.parameters}
        outputs = vectorize_graph(self._forward_graphs(), batches)
        inputs = [*batches.values(), *self._base.outer]
        return pytensor.function(inputs, outputs, mode=INTERPRETED, on_unused_input="ignore")

    def _forward_graphs(self) -> list[Any]:
        return [
            item.transform.forward(item.symbol, *item.distribution.owner.inputs)
            if item.transform is not None
            else item.symbol.copy()
            for item in self._base.parameters
        ]


def log_jacobian(parameter: Parameter, coordinates: Any) -> Any:
    """Return the log determinant of the map from a parameter's coordinates to its value."""
    arguments = parameter.distribution.owner.inputs
    return parameter.transform.log_jac_det(coordinates, *arguments).sum()


def _is_normalised(parameter: Parameter) -> bool:
    """Tell whether the density in coordinates surely has the right constant factor."""
    nodes = [item.owner for item in ancestors([parameter.distribution]) if item.owner]
    if any(isinstance(node.op, CustomDistRV | CustomSymbolicDistRV) for node in nodes):
        return False
    return parameter.transform is None or parameter.transform.name in _TESTED_TRANSFORMS
