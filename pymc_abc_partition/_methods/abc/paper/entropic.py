"""Entropic optimal transport between two whole data sets, by POT."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition.distances._metric import cost_matrix, typical_cost

SOLVERS = ("sinkhorn", "greenkhorn")
# The regularisation, as a share of the typical cost between two observations.
_REGULARISATION = 0.03
# The solvers exponentiate cost / regularisation, and the scalings that make up for it.
_LARGEST_EXPONENT = 200.0
_MOST_ROUNDS = 500
_TOLERANCE = 0.01  # of an observation's mass


class Entropic:
    """Plans between the observed data and sets of points, with rows for the observations."""

    def __init__(self, observed: Floats, q: float, block: int, solver: str) -> None:
        self._observed, self._q, self._block, self._solver = observed, q, block, solver
        self._regularisation = _REGULARISATION * typical_cost(observed, block) ** q

    def total(self, points: Floats) -> float:
        """Return the plan's sum of cost ** q, which is never below the optimal matching's."""
        costs = self._costs(points)
        return float(np.vdot(self._plan(costs), costs)) if np.isfinite(costs).all() else np.inf

    def permutation(self, points: Floats) -> Ints:
        """Return each observation's point, under the matching that holds most of the plan."""
        return linear_sum_assignment(self._plan(self._costs(points)), maximize=True)[1]

    def _costs(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return cost_matrix(self._observed, points, self._block).T ** self._q

    def _plan(self, costs: Floats) -> Floats:
        import ot  # Only these solvers need it, and it is slow to import.

        # Taking a constant off a row or a column changes no plan.
        reduced = costs - costs.min(axis=0)
        reduced -= reduced.min(axis=1, keepdims=True)
        # Where a far point would make the kernel underflow, regularise more instead.
        scale = max(self._regularisation, reduced.max() / _LARGEST_EXPONENT)
        n, masses = len(costs), np.ones(len(costs))
        if self._solver == "sinkhorn":
            solve, rounds, tolerance = ot.bregman.sinkhorn_knopp, _MOST_ROUNDS, _TOLERANCE * n**0.5
        else:
            solve, rounds, tolerance = ot.bregman.greenkhorn, _MOST_ROUNDS * n, _TOLERANCE
        plan = solve(masses, masses, reduced / scale, 1.0, rounds, stopThr=tolerance, warn=False)
        return _with_exact_margins(plan)


def _with_exact_margins(plan: Floats) -> Floats:
    """Shrink what is too heavy, and spread the missing mass (Altschuler, Weed and Rigollet 2017).

    A plan that has not converged would otherwise leave out its costliest mass, and seem cheap.
    """
    plan = plan / np.maximum(plan.sum(axis=1, keepdims=True), 1)
    plan /= np.maximum(plan.sum(axis=0), 1)
    rows, columns = (np.maximum(1 - plan.sum(axis=axis), 0) for axis in (1, 0))
    return plan + np.outer(rows, columns) / (rows.sum() or 1)
