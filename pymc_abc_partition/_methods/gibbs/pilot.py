"""A short chain, which shows where surrogates must be right."""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._methods.gibbs.setup import GibbsSetup
from pymc_abc_partition._surrogates.surrogates import Surrogates

_DRAWS, _TUNING, _THINNING = 128, 60, 2
#: Members times sweeps, in a draw: with few members, a chain that goes farther costs little.
_WORK, _MOST_SWEEPS = 500, 6


def run_pilot(bound_mixture: BoundMixture, surrogates: Surrogates) -> Floats:
    """Return the atoms that it gives each member."""
    sweeps = int(np.clip(_WORK // len(bound_mixture.mixture.data), 1, _MOST_SWEEPS))
    setup = GibbsSetup(bound_mixture, surrogates.for_sampler, sweeps=sweeps)
    run = setup.start(np.random.default_rng(0))
    for _ in range(_TUNING):
        run.advance()
    run.freeze()
    kept = [run.advance() for _ in range(_DRAWS)][::_THINNING]
    atoms = [item.values if item.members is None else item.members for item in kept]
    return bound_mixture.mixture.plain(np.stack(atoms, axis=1))
