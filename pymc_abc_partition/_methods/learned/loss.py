"""How far a learned log likelihood falls short of the simulator's own."""

import numpy as np

from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._methods.learned.constants import read_kernel
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._trace.mixture_trace import by_draw
from pymc_abc_partition._trace.partitions import spread_out

#: And in nats, about what so many can show.
_N_SIMULATIONS, _LEAST_LOSS = 500, 0.01


def estimate_loss(fitted: Fitted) -> float | None:
    """Return it for one observation, in nats; or None, if the kernel is of features.

    What is left to learn is taken to be what the last half of the training gained, on simulations
    from the posterior.
    """
    if (model := read_kernel(fitted.trace)._contents.values) is None:
        return None
    mixture, everyone = fitted.mixture, np.arange(len(fitted.mixture.data))
    draws = spread_out(len(by_draw(fitted.trace.labels)), -(-_N_SIMULATIONS // len(everyone)))
    gains = []
    for draw, made in zip(draws, fitted.simulate(draws, np.random.default_rng(0)), strict=True):
        raw = RawData.of(Observations(made, mixture.data.designs))
        atoms = mixture.plain(fitted.members(np.full(len(everyone), draw), everyone))[:, None]
        both = (
            item.log_likelihoods(raw, atoms)
            for item in (model, model._replace(weights=model.earlier))
        )
        gains.append(np.subtract(*both))
    return max(float(np.nanmean(gains)), _LEAST_LOSS)
