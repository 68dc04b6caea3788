"""A short chain, which shows where surrogates must be right."""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._methods.gibbs.setup import GibbsSetup
from pymc_abc_partition._surrogates.surrogates import Surrogates

_DRAWS, _TUNING, _THINNING, _SWEEPS = 128, 40, 2, 2


def run_pilot(bound_mixture: BoundMixture, surrogates: Surrogates) -> Floats:
    """Return the atoms that it gives each member."""
    setup = GibbsSetup(bound_mixture, surrogates.for_sampler, sweeps=_SWEEPS)
    run = setup.start(np.random.default_rng(0))
    for _ in range(_TUNING):
        run.advance()
    if bound_mixture.mixture.random_effects is None:  # Else it is better off tuning still.
        run.freeze()
    kept = [run.advance() for _ in range(_DRAWS)][::_THINNING]
    atoms = [item.values if item.members is None else item.members for item in kept]
    return bound_mixture.mixture.plain(np.stack(atoms, axis=1))
