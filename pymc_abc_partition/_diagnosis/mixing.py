"""Checks that the chains have explored one law, from their labels alone."""

import arviz as az
import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.variables import entropy
from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._summaries.similarity import mean_difference, similarities
from pymc_abc_partition._trace.partitions import Draws, Labels, spread_out

_MOST_RHAT, _LEAST_ESS = 1.05, 100
_MOST_MEAN_GAP, _MOST_GAP = 0.06, 0.5
_MOST_OBSERVATIONS = 1000
_ADVICE = (
    "The chains have not mixed. Raise tune and draws in pm.sample(), or sweeps in "
    "ABCPartitionStep, and run at least 4 chains."
)


def run_checks(draws: Draws) -> dict[str, Check]:
    """Return the checks, by name."""
    chains = draws.chains
    if chains[..., 0].size < _LEAST_ESS or chains.shape[1] < 8:
        finding = f"{len(chains)} x {chains.shape[1]} draws are too few to judge"
        return {"chains": Check(False, finding, _ADVICE)}
    if is_alone := len(chains) == 1:
        chains = chains[0, chains.shape[1] % 2 :].reshape(2, -1, draws.n)
    return {
        "n_clusters": _convergence(chains.max(axis=2).astype(float) + 1),
        # Rounded, because equal sizes in another order add up to a slightly different entropy.
        "entropy": _convergence(np.apply_along_axis(entropy, 2, chains).round(10)),
        "chains": _agreement(chains, "the halves of the one chain" if is_alone else "chains"),
    }


def _convergence(values: Floats) -> Check:
    if np.ptp(values) == 0:
        return Check(True, f"{values[0, 0]:.3g} in every draw")
    with np.errstate(all="ignore"):
        # The folded R-hat is 0 / 0 for two values that are equally frequent.
        rhat = np.fmax.reduce([az.rhat(values, method=kind) for kind in ("z_scale", "folded")])
        ess = float(az.ess(values, method="bulk"))
    ok = bool(rhat <= _MOST_RHAT and ess >= _LEAST_ESS)
    return Check(ok, f"R-hat {rhat:.3f}, ESS {ess:.0f}", _ADVICE)


def _agreement(chains: Labels, what: str) -> Check:
    """Compare each chain's similarity matrix with that of the rest."""
    chosen = spread_out(chains.shape[2], _MOST_OBSERVATIONS)
    matrices = [similarities(chain[:, chosen]) for chain in chains]
    total = np.sum(matrices, axis=0)
    pairs = [(matrix, (total - matrix) / (len(matrices) - 1)) for matrix in matrices]
    mean = max(mean_difference(*pair) for pair in pairs)
    largest = max(np.abs(own - rest).max() for own, rest in pairs)
    return Check(
        bool(mean <= _MOST_MEAN_GAP and largest <= _MOST_GAP),
        f"similarities differ between {what} by {mean:.3f} on average, {largest:.2f} at most",
        _ADVICE,
    )
