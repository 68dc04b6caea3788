"""The mixture's random variables, with their prior densities and forward draws.

The simulator's likelihood is in none of these densities. Only `ABCPartitionStep` knows it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.graph.replace import vectorize_graph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.op import RandomVariable
from scipy.special import entr

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._model.density import Density
from pymc_abc_partition._model.parameter import Parameter
from pymc_abc_partition._model.simulator import Simulator
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.priors import PartitionPrior

OTHER_METHOD = (
    "a mixture's likelihood is in no log density of the model, so this method would ignore "
    "its data; use pm.sample(), and leave all the mixture's variables to ABCPartitionStep"
)


@dataclass(eq=False, repr=False)
class Mixture:
    """What the variables of one mixture share. `name` includes the model's prefix."""

    name: str
    simulator: Simulator
    distance: Distance
    prior: PartitionPrior
    density: Density | None

    @property
    def observed(self) -> Any:
        """The data: an array, or a list of objects."""
        return self.simulator.observed

    def __repr__(self) -> str:
        return self.name


class MixtureRV(RandomVariable):
    """A variable with one row for each observation of `mixture`. It is never batched."""

    __props__ = (*RandomVariable.__props__, "mixture", "parameter")

    def __init__(self, mixture: Mixture, parameter: Parameter | None, **properties: Any) -> None:
        self.mixture, self.parameter = mixture, parameter
        super().__init__(**properties)

    @classmethod
    def build(cls, mixture: Mixture, *inputs: Any, parameter: Parameter | None = None) -> Any:
        """Return a new variable of this kind."""
        example = cls.example(mixture, parameter)
        cores = [[f"d{i}_{axis}" for axis in range(item.ndim)] for i, item in enumerate(inputs)]
        *given, made = (f"({','.join(map(str, core))})" for core in (*cores, example.shape))
        signature = f"{','.join(given)}->{made}"
        op = cls(mixture, parameter, signature=signature, dtype=example.dtype.name)
        rng = pytensor.shared(np.random.default_rng())
        return op.make_node(rng, None, *inputs).default_output()

    @staticmethod
    def example(mixture: Mixture, parameter: Any) -> Any:
        """Return a possible value. Together these put all observations in one cluster."""
        raise NotImplementedError

    def support_point(self, *inputs: Any) -> Any:
        """Return PyMC's initial value."""
        return pt.as_tensor(self.example(self.mixture, self.parameter))

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the term that this variable adds to the model's log density."""
        raise NotImplementedError


class ParameterRV(MixtureRV):
    """Each observation's value of one parameter, given the labels and the parameter's parents."""

    name = "cluster_parameter"
    _print_name = ("ClusterParameter", r"\operatorname{ClusterParameter}")
    parameter: Parameter

    @staticmethod
    def example(mixture: Mixture, parameter: Any) -> Any:
        first = mixture.simulator.base.examples[parameter.name][:1]
        return first.repeat(len(mixture.observed), axis=0)

    def rng_fn(self, rng: np.random.Generator, labels: Any, *parents_and_size: Any) -> Any:
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        parents = zip(self.parameter.parents, parents_and_size[:-1], strict=True)
        given = {parent.name: values[first] for parent, values in parents}
        return self.parameter.draw(rng, len(first), given)[inverse]

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the base's log density, shared out so that each cluster counts once."""
        labels, *parents = inputs
        symbols = [item.symbol for item in (self.parameter, *self.parameter.parents)]
        rows = dict(zip(symbols, (value, *parents), strict=True))
        densities = vectorize_graph(self.parameter.log_density, rows)
        return (densities / cluster_sizes(labels)[labels]).sum()


class ObservedRV(MixtureRV):
    """The data, given each observation's parameters."""

    name = "simulated"
    _print_name = ("Simulated", r"\operatorname{Simulated}")

    @staticmethod
    def example(mixture: Mixture, parameter: Any) -> Any:
        return mixture.observed

    def rng_fn(self, rng: np.random.Generator, *parameters_and_size: Any) -> Any:
        simulator = self.mixture.simulator
        draws = dict(zip(simulator.base.shapes, parameters_and_size[:-1], strict=True))
        points = [simulator.simulate(rng, atom) for atom in simulator.base.flatten(draws)]
        return np.reshape(points, self.mixture.observed.shape)

    def log_density(self, value: Any, *inputs: Any) -> Any:
        return pt.constant(0.0)


class EntropyRV(MixtureRV):
    """The entropy of the cluster sizes, in nats: a function of the labels, yet a free variable.

    PyMC's convergence checks cover free variables only. And it makes a trap for any method but
    `ABCPartitionStep`, which would see no data in the model's density and return the prior:
    the density raises as soon as this variable and the labels are out of step.
    """

    name = "entropy"
    _print_name = ("Entropy", r"\operatorname{Entropy}")

    @staticmethod
    def example(mixture: Mixture, parameter: Any) -> Any:
        return np.array(0.0)

    def rng_fn(self, rng: np.random.Generator, labels: Any, size: Any) -> Any:
        return entropy(labels)

    def support_point(self, *inputs: Any) -> Any:
        sizes, n = cluster_sizes(*inputs), len(self.mixture.observed)
        return (sizes * pt.log(n / pt.maximum(sizes, 1))).sum() / n

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return 0, with a slope for optimisers to follow into the trap."""
        error = value - self.support_point(*inputs)
        return CheckAndRaise(RuntimeError, OTHER_METHOD)(error, abs(error) < 1e-9)


def mixture_of(variable: Any) -> Mixture | None:
    """Return the mixture that a random variable belongs to, if any."""
    op = variable.owner and variable.owner.op
    return op.mixture if isinstance(op, MixtureRV) else None


def entropy(labels: Ints) -> Floats:
    """Return the entropy of the cluster sizes, in nats."""
    return np.array(entr(np.bincount(labels) / len(labels)).sum() + 0.0)


def cluster_sizes(labels: Any) -> Any:
    """Return how many observations have each of the labels 0, ..., n - 1."""
    return pt.zeros(labels.shape[0])[labels].inc(1)


@_logprob.register(MixtureRV)
def _log_density(op: MixtureRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Any:
    return op.log_density(*values, *inputs)


@_support_point.register(MixtureRV)
def _initial_value(op: MixtureRV, variable: Any, rng: Any, size: Any, *inputs: Any) -> Any:
    return op.support_point(*inputs)
