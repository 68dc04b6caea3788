"""The statistics that every ABC method puts in the trace."""

from typing import Any

import numpy as np

from pymc_abc_partition._mcmc.mixture_step import Declarations
from pymc_abc_partition._methods.abc.chain import Chain, MatchedSnapshot
from pymc_abc_partition._methods.abc.fit import Fit, measure_fit
from pymc_abc_partition._model.mixture import COMPACT_ABOVE
from pymc_abc_partition.distances._metric import paired_costs


def declare(n: int, *own_scalars: str) -> Declarations:
    """Return the common statistics' declarations, with a method's own numbers."""
    scalars = (
        "epsilon",
        "reseed_aim",
        "q",
        "distance",
        "n_simulations",
        "n_failed_simulations",
        *Fit._fields,
    )
    return {name: (np.float64, []) for name in (*scalars, *own_scalars)} | {
        "reached_epsilon": (np.bool_, []),
        "cost": (_cost_type(n), [n]),
        "seed": (np.int64, [n]),
    }


def describe(
    chain: Chain,
    snapshot: MatchedSnapshot,
    epsilon: float,
    with_fit: bool,
    rng: np.random.Generator,
) -> dict[str, Any]:
    """Return the common statistics, and start counting simulations anew."""
    n, counts = len(snapshot.labels), chain.state.simulations.counts
    fit = measure_fit(chain, snapshot, epsilon, rng) if with_fit else Fit()
    costs = paired_costs(chain.target.observed, snapshot.points, chain.target.block)
    statistics = fit._asdict() | {
        "epsilon": epsilon,
        "reached_epsilon": True,
        "q": chain.target.q,
        "distance": chain.distance,
        "n_simulations": counts[0] / n,
        "n_failed_simulations": counts[1] / n,
        "seed": snapshot.seeds,
        "cost": costs.clip(max=np.finfo(_cost_type(n)).max).astype(_cost_type(n)),
    }
    counts[:] = 0
    return statistics


def _cost_type(n: int) -> type[np.floating]:
    return np.float32 if n > COMPACT_ABOVE else np.float64
