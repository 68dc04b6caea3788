"""The random variable of a mixture's labels, under each kind of prior."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from pymc_abc_partition._model.variables import Mixture, MixtureRV, cluster_sizes
from pymc_abc_partition.priors import PartitionPrior, PitmanYor
from pymc_abc_partition.priors._gibbs import GibbsPrior


class LabelsRV(MixtureRV):
    """The partition, under the mixture's prior."""

    name = "partition"
    _print_name = ("Partition", r"\operatorname{Partition}")

    @staticmethod
    def example(mixture: Mixture, parameter: Any) -> Any:
        return np.zeros(len(mixture.observed), np.int64)

    def prior(self, *inputs: Any) -> PartitionPrior:
        """Return the prior, given the values of this variable's inputs."""
        return self.mixture.prior

    def rng_fn(self, rng: np.random.Generator, *inputs_and_size: Any) -> Any:
        return self.prior(*inputs_and_size[:-1])._draw(rng, len(self.mixture.observed))

    def log_density(self, value: Any, *inputs: Any) -> Any:
        """Return the log of the exchangeable partition probability."""
        prior, n, sizes = self.mixture.prior, len(self.mixture.observed), cluster_sizes(value)
        if not isinstance(prior, GibbsPrior):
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
        (strength, discount), n = inputs, len(self.mixture.observed)
        sizes, earlier = cluster_sizes(value), np.arange(1, n)
        openings = pt.switch(earlier < (sizes > 0).sum(), strength + earlier * discount, 1)
        log_v = pt.log(openings).sum() - pt.log(strength + earlier).sum()
        return log_v + _log_growth(sizes, discount)


def _log_growth(sizes: Any, discount: Any) -> Any:
    return (pt.gammaln(pt.maximum(sizes, 1) - discount) - pt.gammaln(1 - discount)).sum()


class _LogProbability(Op):
    """Asks a user's prior."""

    __props__ = ("mixture",)

    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture

    def make_node(self, sizes: Any) -> Any:
        return Apply(self, [sizes], [pt.dscalar()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        sizes = inputs[0][inputs[0] > 0].astype(np.int64)
        outputs[0][0] = np.array(self.mixture.prior.log_probability(sizes), float)
