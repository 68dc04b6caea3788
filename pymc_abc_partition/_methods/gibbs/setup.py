"""Gibbs sampling as a method: the statistics that it gives, and the chains that it starts."""

import numpy as np

from pymc_abc_partition._component.context import Point
from pymc_abc_partition._mcmc.mixture_step import Declarations, Saved
from pymc_abc_partition._mcmc.overdispersion import Overdispersion
from pymc_abc_partition._methods.gibbs.hierarchical.sampler import (
    MEMBERS_RATES,
    HierarchicalSampler,
)
from pymc_abc_partition._methods.gibbs.problem import GibbsProblem
from pymc_abc_partition._methods.gibbs.sampler import RATES, GibbsSampler


class GibbsSetup(GibbsProblem):
    """A problem, as a step's `SamplerSetup`."""

    method = "gibbs"

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        names = ("auxiliary", "n_evaluations", "n_failed_evaluations", "sweeps", *RATES)
        names = (*names, *Overdispersion._fields)
        if self.bound_mixture.mixture.random_effects is not None:
            names = (*names, *MEMBERS_RATES)
        scale: Declarations = {"scale": (np.float64, [len(self.spreads)])}
        return {name: (np.float64, []) for name in names} | scale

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
