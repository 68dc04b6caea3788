"""The random variable of a mixture's labels, under each kind of prior."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from pymc_abc_partition._model.mixture import COMPACT_ABOVE, Mixture
from pymc_abc_partition._model.variables import MixtureRV, cluster_sizes, encode
from pymc_abc_partition.priors import PartitionPrior, PitmanYor
from pymc_abc_partition.priors._gibbs import GibbsPrior


class LabelsRV(MixtureRV):
    """The partition, under the mixture's prior."""

    name = "partition"
    _print_name = ("Partition", r"\operatorname{Partition}")

    @staticmethod
    def form(mixture: Mixture, parameter: Any) -> tuple[tuple[Any, ...], str]:
        # PyMC's own steps expect int64, but for large data the trace's size matters more.
        return ("n",), "int64" if len(mixture.data) <= COMPACT_ABOVE else "int32"

    def first_value(self, *inputs: Any) -> Any:
        """Return the labels that stand for "no start was given"."""
        return self.mixture.prior._finest(len(self.mixture.data))

    def prior(self, *inputs: Any) -> PartitionPrior:
        """Return the prior, given the values of this variable's inputs."""
        return self.mixture.prior

    def draw(self, rng: np.random.Generator, *inputs: Any) -> Any:
        self.mixture.recorded.refuse_changes()
        return self.prior(*inputs)._draw(rng, len(self.mixture.data))

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the log of the exchangeable partition probability."""
        prior, n = self.mixture.prior, len(self.mixture.data)
        sizes = cluster_sizes(encode(value))
        if not isinstance(prior, GibbsPrior) or self.mixture.source is not None:
            return _LogProbability(self.mixture)(sizes)
        log_v = pt.as_tensor(prior._log_v(n, np.arange(1, n + 1)))
        return log_v[(sizes > 0).sum() - 1] + _log_growth(sizes, np.float64(prior._sigma))


class PitmanYorRV(LabelsRV):
    """The partition, given the strength and the discount."""

    name = "pitman_yor"
    _print_name = ("PitmanYor", r"\operatorname{PitmanYor}")

    def prior(self, *inputs: Any) -> PartitionPrior:
        return PitmanYor(*inputs)

    def log_density(self, value: Any, *inputs: Any) -> Any:
        strength, discount = inputs
        sizes, earlier = cluster_sizes(encode(value)), pt.arange(1, value.shape[0])
        openings = pt.switch(earlier < (sizes > 0).sum(), strength + earlier * discount, 1)
        log_v = pt.log(openings).sum() - pt.log(strength + earlier).sum()
        is_valid = (discount >= 0) & (discount < 1) & (strength > -discount)
        return pt.switch(is_valid, log_v + _log_growth(sizes, discount), -np.inf)


def _log_growth(sizes: Any, discount: Any) -> Any:
    return (pt.gammaln(pt.maximum(sizes, 1) - discount) - pt.gammaln(1 - discount)).sum()


class _LogProbability(Op):
    """Asks the prior, in Python."""

    __props__ = ("mixture",)

    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture

    def make_node(self, sizes: Any) -> Any:
        return Apply(self, [sizes], [pt.dscalar()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        sizes = inputs[0][inputs[0] > 0].astype(np.int64)
        outputs[0][0] = np.array(self.mixture.prior.log_probability(sizes), float)
