"""A user's own cost."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._numba.decorators import users_function
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.distances._metric import LISTED


@dataclass(frozen=True)
class Custom(Distance):
    """Any cost between two observations, which may be any objects.

    Each simulation is compared with all n observations, so :class:`Features` is far cheaper.

    Parameters
    ----------
    cost
        ``cost(observed, simulated)`` returns a number >= 0. It is compiled if numba can. A
        simulation with a cost that is not finite is rejected.

    See Also
    --------
    Features

    Examples
    --------
    >>> distance = Custom(lambda observed, simulated: abs(observed - simulated).max())
    >>> medoids([0, 0, 0], observed=np.array([[0, 9], [0, 0], [5, 5]]), distance=distance).tolist()
    [2]
    """

    cost: Callable[[Any, Any], float]
    _takes_objects = True

    def __post_init__(self) -> None:
        if not callable(self.cost):
            raise TypeError(f"cost must be a function of two observations, got {self.cost!r}")

    def _bind_designed(self, observations: Observations) -> Featurizer:
        return self._bind(observations.values)

    def _bind(self, observed: Any) -> Featurizer:
        featurizer = _Listing(observed, LISTED, _list_costs, self.cost, observed)
        featurizer.users_functions = (self.cost,)
        if len(pairs := np.argwhere(~np.isfinite(featurizer.points))):
            raise ValueError(
                f"cost is not finite between rows {pairs[0].tolist()} of observed; "
                "it must be for any two of them"
            )
        return featurizer


class _Listing(Featurizer):
    def name_features(self, columns: list[str]) -> list[str]:
        return ["cost to another observation"] * self.points.shape[1]

    def compile(self) -> Callable[..., Floats]:
        cost, observed = users_function(self._arguments[0]), self._arguments[1]
        list_costs = numba.njit(_list_costs)
        return numba.njit(lambda simulated: list_costs(simulated, cost, observed))


def _list_costs(simulated: Any, cost: Callable[[Any, Any], float], observed: Any) -> Floats:
    costs = np.empty(len(observed))
    for row in range(len(observed)):
        costs[row] = cost(observed[row], simulated)
        if costs[row] < 0:
            raise ValueError("cost returned a negative number; it must return one >= 0")
    return costs
