"""The statistics that every ABC method puts in the trace."""

from typing import Any

import numpy as np

from pymc_abc_partition._matching.metric import paired_costs
from pymc_abc_partition._model.definition import COMPACT_ABOVE
from pymc_abc_partition._sampler.chain import Chain
from pymc_abc_partition._sampler.fit import Fit, measure_fit
from pymc_abc_partition._sampler.host import Reading
from pymc_abc_partition._steps.mixture_step import Declarations


def declare(n: int, *own_scalars: str) -> Declarations:
    """Return the common statistics' declarations, with a method's own numbers."""
    scalars = ("epsilon", "q", "distance", "n_simulations", "n_failed_simulations", *Fit._fields)
    return {name: (np.float64, []) for name in (*scalars, *own_scalars)} | {
        "reached_epsilon": (np.bool_, []),
        "cost": (_cost_type(n), [n]),
        "seed": (np.int64, [n]),
    }


def describe(
    chain: Chain, reading: Reading, epsilon: float, with_fit: bool, rng: np.random.Generator
) -> dict[str, Any]:
    """Return the common statistics, and start counting simulations anew."""
    n, counts = len(reading.labels), chain.state.kernel.counts
    fit = measure_fit(chain, reading, epsilon, rng) if with_fit else Fit()
    costs = paired_costs(chain.target.observed, chain.synthetic, chain.target.block)
    statistics = fit._asdict() | {
        "epsilon": epsilon,
        "reached_epsilon": True,
        "q": chain.target.q,
        "distance": chain.distance,
        "n_simulations": counts[0] / n,
        "n_failed_simulations": counts[1] / n,
        "seed": reading.seeds,
        "cost": costs.clip(max=np.finfo(_cost_type(n)).max).astype(_cost_type(n)),
    }
    counts[:] = 0
    return statistics


def _cost_type(n: int) -> type[np.floating]:
    return np.float32 if n > COMPACT_ABOVE else np.float64
