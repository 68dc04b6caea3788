"""A few draws of a tiny model. Run in another process, they leave the sampler compiled on disk."""

from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._compiling import compiled_meanwhile
from pymc_abc_partition._methods.gibbs.hierarchical.sweep import run_members
from pymc_abc_partition._methods.gibbs.step import MarginalStep
from pymc_abc_partition._methods.gibbs.sweep import run_sweeps
from pymc_abc_partition._model.constructors import PitmanYorMixture
from pymc_abc_partition._model.mixture import Mixture


def rehearsed_meanwhile(mixture: Mixture, is_shown: bool) -> Any:
    """Return a context during which what this mixture needs is compiled, unless it is on disk."""
    varies, shares = (
        mixture.random_effects is not None,
        bool(mixture.component.simulator.base.shared),
    )
    code = f"from {__name__} import rehearse; rehearse({varies}, {shares})"
    return compiled_meanwhile(run_members if varies else run_sweeps, ["-c", code], is_shown)


def rehearse(varies: bool, shares: bool) -> None:
    """Call all the compiled code of a chain, with or without `vary` and `shared`."""
    shared = {"shift": pm.Normal.dist(0, 1)} if shares else None
    with pm.Model():
        base, y = {"mu": pm.Normal.dist(0, 1)}, np.linspace(-2, 2, 8)
        PitmanYorMixture("cluster", _simulate, base, y, logp=_logp, shared=shared, vary=varies)
        [setup] = MarginalStep()._setups
    run = setup.start(np.random.default_rng(0), None, None)
    run.advance()
    run.freeze()
    run.advance()


def _simulate(rng: np.random.Generator, mu: float, shift: float = 0.0) -> float:
    return rng.normal(mu + shift, 1.0)


def _logp(y: float, mu: float, shift: float = 0.0) -> float:
    return -0.5 * (y - mu - shift) ** 2
