"""The mixture's random variables, with their prior densities and forward draws.

The simulator's likelihood is in none of these densities. Only our step methods know it.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.replace import vectorize_graph
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor.random.op import RandomVariable

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.parameter import Parameter
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._numba.decorators import entry_point
from pymc_abc_partition._pymc.internals import FIND_MAP, LOGP

OTHER_METHOD = (
    "a mixture's likelihood is in no log density of the model, so this method would ignore "
    "its data; use pm.sample(), and leave all the mixture's variables to "
    "LearnedStep, ABCPartitionStep or MarginalStep"
)


class MixtureRV(RandomVariable):
    """A variable of `mixture`. It follows the data if they are resized."""

    __props__ = (*RandomVariable.__props__, "mixture", "parameter")

    #: Whether its inputs begin with all the parameters, the shared ones first.
    reads_all = False

    def __init__(self, mixture: Mixture, parameter: Parameter | None, **properties: Any) -> None:
        self.mixture, self.parameter = mixture, parameter
        super().__init__(**properties)

    @classmethod
    def build(cls, mixture: Mixture, *inputs: Any, parameter: Parameter | None = None) -> Any:
        """Return a new variable of this kind."""
        shape, dtype = cls.form(mixture, parameter)
        cores = [[f"d{i}_{axis}" for axis in range(item.ndim)] for i, item in enumerate(inputs)]
        *given, made = (f"({','.join(map(str, core))})" for core in (*cores, shape))
        op = cls(mixture, parameter, signature=f"{','.join(given)}->{made}", dtype=dtype)
        rng = pytensor.shared(np.random.default_rng())
        return op.make_node(rng, None, *inputs).default_output()

    @staticmethod
    def form(mixture: Mixture, parameter: Any) -> tuple[tuple[Any, ...], str]:
        """Return the shape, in which "n" stands for the number of observations, and the type."""
        raise NotImplementedError

    def first_value(self, *inputs: Any) -> Any:
        """Return PyMC's initial value, given those of the inputs."""
        return self.draw(np.random.default_rng(0), *inputs)

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        """Return one draw."""
        raise NotImplementedError

    def rng_fn(self, rng: np.random.Generator, *inputs_and_size: Any) -> Any:
        """Draw once; or once for each entry of a batch, as in `vectorize_over_posterior`."""
        *inputs, size = inputs_and_size
        cuts = [np.ndim(item) - core for item, core in zip(inputs, self.ndims_params, strict=True)]
        pairs = list(zip(inputs, cuts, strict=True))
        batch = np.broadcast_shapes(size or (), *(np.shape(item)[:cut] for item, cut in pairs))
        if not batch:
            return self.draw(rng, *inputs)
        full = [np.broadcast_to(item, batch + np.shape(item)[cut:]) for item, cut in pairs]
        draws = [self.draw(rng, *(item[*at, ...] for item in full)) for at in np.ndindex(batch)]
        return np.reshape(draws, batch + np.shape(draws[0]))

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the term that this variable adds to the model's log density."""
        raise NotImplementedError

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> list[Any]:
        # Were the data an input, predictive sampling would take the labels to have gone stale.
        first = len(self.mixture.base.shared) if self.reads_all else 0
        core = self.ndims_params[first] if dist_params else 0
        n = dist_params[first].shape[-core] if core else _Count(self.mixture)()
        return [n if length == "n" else int(length) for length in self.output_sig]


class ParameterRV(MixtureRV):
    """Each observation's value of one parameter, given the labels, parents and hyperparameters."""

    name = "cluster_parameter"
    _print_name = ("ClusterParameter", r"\operatorname{ClusterParameter}")
    parameter: Parameter

    @staticmethod
    def form(mixture: Mixture, parameter: Any) -> tuple[tuple[Any, ...], str]:
        return ("n", *mixture.base.layout.shapes[parameter.name]), parameter.symbol.dtype

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        labels, *others = inputs
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        parents, outer = self.split(others)
        given = {
            item.name: np.asarray(values)[None].repeat(len(first), 0)
            if item.is_shared
            else values[first]
            for item, values in parents.items()
        }
        return self.parameter.draw(rng, len(first), given, outer)[inverse]

    def first_value(self, *inputs: Any) -> Any:
        """Return one draw for all the clusters, which suits any labels."""
        labels, *others = inputs
        return super().first_value(np.zeros_like(labels), *others)

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the base's log density, shared out so that each cluster counts once."""
        value = NoGradient()(value)
        codes, (parents, outer) = encode(inputs[0]), self.split(inputs[1:])
        rows = {item.symbol: rows for item, rows in (parents | {self.parameter: value}).items()}
        densities = vectorize_graph(self.parameter.log_density, rows | outer)
        return (densities / cluster_sizes(codes)[codes]).sum()

    def split(self, inputs: Sequence[Any]) -> tuple[dict[Parameter, Any], dict[Any, Any]]:
        """Sort the inputs after the labels: by parent, and by hyperparameter's symbol."""
        parents, symbols = self.parameter.parents, self.parameter.hyperparameters
        outer = dict(zip(symbols, inputs[len(parents) :], strict=True))
        return dict(zip(parents, inputs, strict=False)), outer

    def given(self, node: Any) -> Sequence[Any]:
        """Return the inputs of one of its nodes that `split` sorts."""
        return self.dist_params(node)[1:]


class SharedRV(ParameterRV):
    """A parameter with one value for all clusters, given its parents and hyperparameters."""

    name = "shared_parameter"
    _print_name = ("SharedParameter", r"\operatorname{SharedParameter}")

    @staticmethod
    def form(mixture: Mixture, parameter: Any) -> tuple[tuple[Any, ...], str]:
        return mixture.base.layout.shapes[parameter.name], parameter.symbol.dtype

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        parents, outer = self.split(inputs)
        given = {parent.name: np.asarray(value)[None] for parent, value in parents.items()}
        return self.parameter.draw(rng, 1, given, outer)[0, ...]

    def first_value(self, *inputs: Any) -> Any:
        return self.draw(np.random.default_rng(0), *inputs)

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the prior's log density."""
        parents, outer = self.split(inputs)
        values = parents | {self.parameter: NoGradient()(value)}
        symbols = {item.symbol: value for item, value in values.items()}
        return vectorize_graph(self.parameter.log_density, symbols | outer)

    def given(self, node: Any) -> Sequence[Any]:
        return self.dist_params(node)


class ObservedRV(MixtureRV):
    """The data, given each observation's parameters."""

    name = "simulated"
    reads_all = True
    _print_name = ("Simulated", r"\operatorname{Simulated}")

    @staticmethod
    def form(mixture: Mixture, parameter: Any) -> tuple[tuple[Any, ...], str]:
        designs, shape = mixture.data.designs, mixture.data.shape
        if designs.is_ragged:
            return (designs.starts[-1], *shape[1:]), "float64"
        return ("n", *shape), "float64"

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        simulator, layout = self.mixture.component.simulator, self.mixture.base.layout
        atoms = layout.atoms_of(dict(zip(layout.shapes, inputs, strict=False)))
        if (random_effects := self.mixture.random_effects) is not None:
            own = dict(zip(random_effects.axes, inputs[len(layout.shapes) :], strict=True))
            atoms = random_effects.plain(random_effects.with_own(atoms, own))
        made = simulator.replicate(rng, atoms)
        return Observations(made, simulator.designs).stacked

    def log_density(self, value: Any, *inputs: Any) -> Any:
        if LOGP.calling() is not None:
            raise RuntimeError(
                f"pm.logp cannot give the likelihood of the mixture {self.mixture.name!r}; if that "
                "has a logp, sample and then use pm.compute_log_likelihood"
            )
        return pt.constant(0.0)


class EntropyRV(MixtureRV):
    """The entropy of the cluster sizes, in nats: a function of the labels, yet a free variable.

    PyMC's convergence checks cover free variables only. And it makes a trap for any method but
    ours, which would see no data in the model's density and return the prior:
    the density raises as soon as this variable and the labels are out of step.
    """

    name = "entropy"
    _print_name = ("Entropy", r"\operatorname{Entropy}")

    @staticmethod
    def form(mixture: Mixture, parameter: Any) -> tuple[tuple[Any, ...], str]:
        return (), "float64"

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        return entropy(np.unique(inputs[0], return_inverse=True)[1])

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return 0, as long as the value is the labels' entropy."""
        # It catches what a density raises, and may move other variables alone: stop it sooner.
        if FIND_MAP.calling() is not None:
            raise RuntimeError(OTHER_METHOD)
        error = NoGradient()(value) - symbolic_entropy(encode(*inputs))
        return CheckAndRaise(RuntimeError, OTHER_METHOD)(error, abs(error) < 1e-9)


class NoGradient(TypeCastingOp):
    """Passes a mixture's variable on. A gradient with respect to it would lack the data's term."""

    def make_node(self, value: Any) -> Any:
        return Apply(self, [value], [value.type()])

    def grad(self, *arguments: Any) -> Any:
        raise NotImplementedError(OTHER_METHOD)

    pullback = grad  # Its name since PyTensor 3


class _Count(Op):
    """Counts a mixture's observations, as they are when it runs."""

    __props__ = ("mixture",)

    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture

    def make_node(self) -> Any:
        return Apply(self, [], [pt.lscalar()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.array(len(self.mixture.data))

    def do_constant_folding(self, *arguments: Any) -> bool:
        return False


class _FirstValue(Op):
    """Asks a variable for its initial value."""

    __props__ = ("source", "output")

    def __init__(self, source: MixtureRV, output: Any) -> None:
        self.source, self.output = source, output

    def make_node(self, *inputs: Any) -> Any:
        return Apply(self, inputs, [self.output()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.asarray(self.source.first_value(*inputs), self.output.dtype)


def mixture_of(variable: Any) -> Mixture | None:
    """Return the mixture that a random variable belongs to, if any."""
    op = variable.owner and variable.owner.op
    return op.mixture if isinstance(op, MixtureRV) else None


def entropy(labels: Ints) -> Floats:
    """Return the entropy of the cluster sizes, in nats."""
    return np.array(_entropy(np.bincount(labels)))


@entry_point
def _entropy(sizes: Ints) -> float:
    n = total = 0.0
    for size in sizes:
        n += size
    for size in sizes:
        total += size * math.log(n / max(size, 1))
    return total / n


def symbolic_entropy(codes: Any) -> Any:
    """Return the same as a graph."""
    sizes, n = cluster_sizes(codes), codes.shape[0]
    return (sizes * pt.log(n / pt.maximum(sizes, 1))).sum() / n


def encode(labels: Any) -> Any:
    """Return the same partition with labels below n, since initial values may have any."""
    return pt.searchsorted(pt.sort(labels), labels)


def cluster_sizes(codes: Any) -> Any:
    """Return how many observations have each of the labels 0, ..., n - 1."""
    return pt.zeros(codes.shape[0], "float64")[codes].inc(1)


@_logprob.register(MixtureRV)
def _log_density(op: MixtureRV, values: Any, rng: Any, size: Any, *inputs: Any, **_: Any) -> Any:
    ranks = zip((*values, *inputs), (op.ndim_supp, *op.ndims_params), strict=True)
    if any(item.ndim != core for item, core in ranks):
        raise NotImplementedError(
            f"the variables of the mixture {op.mixture.name!r} have a log density for one draw at "
            "a time; loop over the draws, or use pm.stats.compute_log_prior"
        )
    return op.log_density(*values, *inputs)


@_support_point.register(MixtureRV)
def _initial_value(op: MixtureRV, variable: Any, rng: Any, size: Any, *inputs: Any) -> Any:
    return _FirstValue(op, variable.type)(*inputs)
