"""What the chains of a Gibbs sampler share."""

from collections.abc import Callable

import numpy as np

from pymc_abc_partition._kernel.context import Point
from pymc_abc_partition._kernel.likelihood import Likelihood
from pymc_abc_partition._mcmc.binding import Binding
from pymc_abc_partition._mcmc.mixture_step import Declarations, Saved
from pymc_abc_partition._mcmc.walk import base_spreads
from pymc_abc_partition._methods.gibbs.chain import GibbsTarget
from pymc_abc_partition._methods.gibbs.members.run import OWN_RATE, VaryingRun
from pymc_abc_partition._methods.gibbs.neal.conjugate import Conjugate
from pymc_abc_partition._methods.gibbs.run import RATES, GibbsRun


class GibbsPlan:
    """Samples with the likelihood that `likelihood()` gives, which must pickle.

    `algorithm` is None for the default sampler, a `Conjugate` for Algorithm 2, or the number of
    auxiliary atoms for Algorithm 8.
    """

    method = "gibbs"

    def __init__(
        self,
        binding: Binding,
        likelihood: Callable[[], Likelihood],
        algorithm: Conjugate | int | None = None,
        sweeps: int = 1,
    ) -> None:
        self.binding, self.likelihood = binding, likelihood
        self.algorithm, self.n_sweeps = algorithm, sweeps
        prior = self.target().prior
        self.first_partitions = prior.partitions
        self.spreads = base_spreads(prior, np.random.default_rng(0))

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        names = ("auxiliary", "n_evaluations", "n_failed_evaluations", "sweeps", *RATES)
        names = (*names, "variation_gain", "variation_clusters")
        if self.binding.mixture.population is not None:
            names = (*names, OWN_RATE)
        scale: Declarations = {"scale": (np.float64, [len(self.spreads)])}
        return {name: (np.float64, []) for name in names} | scale

    def target(self, point: Point | None = None) -> GibbsTarget:
        """Return the posterior, given the model's other variables."""
        binding = self.binding
        mixture, outcomes = binding.mixture, binding.outcomes.functions(point)
        is_whole = mixture.varies_wholly and outcomes.by_row is None
        return GibbsTarget(
            binding.prior(point), self.likelihood(), outcomes, mixture.population, is_whole
        )

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> GibbsRun:
        """Begin a chain."""
        kind = GibbsRun if self.binding.mixture.population is None else VaryingRun
        return kind(self, rng, point, saved)
