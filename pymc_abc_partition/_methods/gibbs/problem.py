"""What the chains of a Gibbs sampler are to sample, and with which algorithm."""

from collections.abc import Callable

import numpy as np

from pymc_abc_partition._component.context import Point
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._mcmc.walk import base_spreads
from pymc_abc_partition._methods.gibbs.chain import GibbsTarget
from pymc_abc_partition._methods.gibbs.neal.conjugate import Conjugate


class GibbsProblem:
    """The posterior under the likelihood that `likelihood()` gives, which must pickle.

    `algorithm` is None for the default sampler, a `Conjugate` for Algorithm 2, or the number of
    auxiliary atoms for Algorithm 8. If members vary, `sweeps` may be None: a chain then chooses,
    given about how many `microseconds` an observation's likelihood takes.
    """

    def __init__(
        self,
        bound_mixture: BoundMixture,
        likelihood: Callable[[], Likelihood],
        algorithm: Conjugate | int | None = None,
        sweeps: int | None = 1,
        microseconds: float = 1.0,
    ) -> None:
        self.bound_mixture, self.likelihood = bound_mixture, likelihood
        self.algorithm, self.n_sweeps, self.microseconds = algorithm, sweeps, microseconds
        prior = self.target().prior
        self.first_partitions = prior.partitions
        self.spreads = base_spreads(prior, np.random.default_rng(0))

    def target(self, point: Point | None = None) -> GibbsTarget:
        """Return the posterior, given the model's other variables."""
        bound_mixture = self.bound_mixture
        mixture, outcomes = bound_mixture.mixture, bound_mixture.outcomes.functions(point)
        is_whole = mixture.varies_wholly and outcomes.by_row is None
        return GibbsTarget(
            bound_mixture.prior(point),
            self.likelihood(),
            outcomes,
            mixture.random_effects,
            is_whole,
        )
