"""What the chains of a Gibbs sampler share."""

from collections.abc import Callable

import numpy as np

from pymc_abc_partition._component.context import Point
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._mcmc.mixture_step import Declarations, Saved
from pymc_abc_partition._mcmc.walk import base_spreads
from pymc_abc_partition._methods.gibbs.chain import GibbsTarget
from pymc_abc_partition._methods.gibbs.hierarchical.sampler import OWN_RATE, HierarchicalSampler
from pymc_abc_partition._methods.gibbs.neal.conjugate import Conjugate
from pymc_abc_partition._methods.gibbs.sampler import RATES, GibbsSampler


class GibbsSetup:
    """Samples with the likelihood that `likelihood()` gives, which must pickle.

    `algorithm` is None for the default sampler, a `Conjugate` for Algorithm 2, or the number of
    auxiliary atoms for Algorithm 8.
    """

    method = "gibbs"

    def __init__(
        self,
        bound_mixture: BoundMixture,
        likelihood: Callable[[], Likelihood],
        algorithm: Conjugate | int | None = None,
        sweeps: int = 1,
    ) -> None:
        self.bound_mixture, self.likelihood = bound_mixture, likelihood
        self.algorithm, self.n_sweeps = algorithm, sweeps
        prior = self.target().prior
        self.first_partitions = prior.partitions
        self.spreads = base_spreads(prior, np.random.default_rng(0))

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        names = ("auxiliary", "n_evaluations", "n_failed_evaluations", "sweeps", *RATES)
        names = (*names, "variation_gain", "variation_clusters")
        if self.bound_mixture.mixture.random_effects is not None:
            names = (*names, OWN_RATE)
        scale: Declarations = {"scale": (np.float64, [len(self.spreads)])}
        return {name: (np.float64, []) for name in names} | scale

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

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> GibbsSampler:
        """Begin a chain."""
        kind = (
            GibbsSampler
            if self.bound_mixture.mixture.random_effects is None
            else HierarchicalSampler
        )
        return kind(self, rng, point, saved)
