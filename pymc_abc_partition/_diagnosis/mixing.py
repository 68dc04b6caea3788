"""Checks that the chains have explored one law, from their labels alone."""

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._model.variables import entropy
from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._summaries.convergence import (
    LEAST_DRAWS,
    at_least_two,
    convergence,
    is_constant,
)
from pymc_abc_partition._summaries.similarity import mean_difference, similarities
from pymc_abc_partition._trace.partitions import Labels, spread_out

MOST_R_HAT, LEAST_ESS = 1.05, 100
_MOST_MEAN_GAP, _MOST_GAP = 0.06, 0.5
_MOST_OBSERVATIONS = 1000


def find_obstacle(chains: Labels, is_ordered: bool) -> Check | None:
    """Return a failed check, if the draws cannot show whether they have mixed."""
    if not is_ordered:
        advice = "Diagnose the trace as it was before draws were picked out of their chains."
        return Check(False, "not judged: the draws are no longer in their chains", advice)
    if chains[..., 0].size < LEAST_ESS or chains.shape[1] < LEAST_DRAWS:
        finding = f"{len(chains)} x {chains.shape[1]} draws are too few to judge"
        return Check(False, finding, f"Make or keep {LEAST_ESS} draws at the very least.")
    return None


def run_checks(chains: Labels, advice: str) -> dict[str, Check]:
    """Return the checks, by name. `advice` is the method's, for chains that do not mix."""
    what = "chains" if len(chains) > 1 else "the halves of the one chain"
    return {
        "n_clusters": _convergence(chains.max(axis=2).astype(float) + 1, advice),
        # Rounded, because equal sizes in another order add up to a slightly different entropy.
        "entropy": _convergence(np.apply_along_axis(entropy, 2, chains).round(10), advice),
        "chains": _agreement(at_least_two(chains), what, advice),
    }


def _convergence(values: Floats, advice: str) -> Check:
    if is_constant(values):
        return Check(True, f"{values[0, 0]:.3g} in every draw")
    found = convergence(values)
    return Check(found.r_hat <= MOST_R_HAT and found.ess >= LEAST_ESS, str(found), advice)


def _agreement(chains: Labels, what: str, advice: str) -> Check:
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
        advice,
    )
