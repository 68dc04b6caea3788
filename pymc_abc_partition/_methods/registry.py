"""The methods: which one a mixture gets by default, and what is done with the trace of each."""

import math
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import pymc as pm

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._mcmc.bound_mixture import find_mixtures
from pymc_abc_partition._mcmc.mixture_step import MixtureStep, Refit
from pymc_abc_partition._methods.abc import checks as abc_checks
from pymc_abc_partition._methods.abc import refit as abc_refit
from pymc_abc_partition._methods.abc import step as abc_step
from pymc_abc_partition._methods.abc.paper import checks as paper_checks
from pymc_abc_partition._methods.gibbs import checks as gibbs_checks
from pymc_abc_partition._methods.gibbs import step as gibbs_step
from pymc_abc_partition._methods.learned import checks as learned_checks
from pymc_abc_partition._methods.learned import step as learned_step
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.variables import mixture_of
from pymc_abc_partition._pymc.internals import SAMPLE
from pymc_abc_partition._summaries.check import Advice, Check
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws


class Method(NamedTuple):
    """What is done with a method's trace."""

    #: Its own checks for `diagnose`, by name, causes before their effects.
    check: Callable[[MixtureTrace, Draws], dict[str, Check]]
    #: For `resume`: a step with the run's options, given an executor or None.
    step_like: Callable[[Fitted, Any], MixtureStep]
    #: For `predict`: the likelihood of new observations, if the method has one.
    likelihood: Callable[[Fitted, Any], Likelihood] | None = None
    #: For `diagnose`: what to do if the chains do not mix.
    advice: Advice = Advice()
    #: For `recovery`: how to fit other data in the same way, if the method can.
    refit_like: Callable[[MixtureTrace], Refit] | None = None
    #: For `residuals`: each value's chances of a lower one and of none higher, in a draw, if known.
    shares_below: Callable[[MixtureTrace, int], Floats | None] | None = None


STEPS = learned_step.LearnedStep, abc_step.ABCPartitionStep, gibbs_step.MarginalStep
_FEW_NUMBERS = 2

METHODS = {
    "abc": Method(
        abc_checks.run_checks,
        abc_step.step_like,
        advice=abc_checks.ADVICE,
        refit_like=abc_refit.refit_like,
    ),
    "paper": Method(
        paper_checks.run_checks, paper_checks.refuse_to_resume, advice=paper_checks.ADVICE
    ),
    "gibbs": Method(
        gibbs_checks.run_checks,
        gibbs_step.step_like,
        likelihood=gibbs_step.likelihood_of,
        refit_like=gibbs_step.refit_like,
    ),
    "learned": Method(
        learned_checks.run_checks,
        learned_step.step_like,
        likelihood=learned_step.likelihood_of,
        refit_like=learned_step.refit_like,
        shares_below=learned_checks.shares_below,
    ),
}


def default_step(mixture: Mixture) -> type[MixtureStep]:
    """Return the step that plain `pm.sample()` takes: the first that applies."""
    suits_abc = mixture.is_plain and mixture.random_effects is None
    if suits_abc and mixture.asks_for_abc:
        return abc_step.ABCPartitionStep
    if mixture.component.density is not None:
        return gibbs_step.MarginalStep
    if suits_abc and not mixture.data.has_objects and math.prod(mixture.data.shape) <= _FEW_NUMBERS:
        return abc_step.ABCPartitionStep
    return learned_step.LearnedStep


def assign_steps(
    mixtures: list[Mixture], options: Collection[str]
) -> dict[Mixture, type[MixtureStep]]:
    """Return the default steps; unless a run has options for another, which asks for that one."""
    usual = {mixture: default_step(mixture) for mixture in mixtures}
    for step in STEPS:
        if step.name in options and step not in usual.values():
            return dict.fromkeys(mixtures, step)
    return usual


def step_for(variable: Any) -> type[MixtureStep] | None:
    """Return the step that PyMC is to give a variable, or None if that is no mixture's."""
    if (mixture := mixture_of(variable)) is None:
        return None
    if (caller := SAMPLE.calling()) is None:
        return default_step(mixture)
    return assign_steps(find_mixtures(pm.modelcontext(caller["model"]), None), caller["kwargs"])[
        mixture
    ]


def method_of(trace: MixtureTrace) -> Method:
    """Return the method that made a trace."""
    if trace.method not in METHODS:
        raise ValueError(
            f"the trace was made by the method {trace.method!r}, and this release knows "
            f"{list(METHODS)}; upgrade pymc-abc-partition"
        )
    return METHODS[trace.method]
