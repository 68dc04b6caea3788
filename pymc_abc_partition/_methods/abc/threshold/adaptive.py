"""The threshold of the paper's samplers, trial by trial."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._checks import check_count, read_number
from pymc_abc_partition._numba.decorators import compiled

#: The threshold stays; follows the rolling quantile; or goes from there to its limit.
FIXED, ROLLING, SETTLING = range(3)


@dataclass(frozen=True)
class AdaptiveThreshold:
    r"""The threshold of the paper's Algorithm 2, for ``ABCPartitionStep(method="urn")``.

    While it adapts, it is a quantile :math:`g` of the latest trials' distances. Each chain has
    its own, so chains do not quite share a target.

    Parameters
    ----------
    adapt
        ``"always"`` is the paper's ABCad2. ``"tuning"`` is ABCad1: while tuning it also finds
        the fixed :math:`\varepsilon^*` that accepts at the wanted rate (Vihola and Franks
        2020). At the l-th trial after tuning, with :math:`w = e^{-l / \mathrm{decay}}` and
        :math:`\varepsilon_0` the last tuned value, it is
        :math:`w \varepsilon_0 + w (1 - w) g + (1 - w)^2 \varepsilon^*`.
    acceptance
        The wanted share of accepted trials, and the level of the quantile.
    window
        How many distances the quantile is of.
    decay
        In trials.

    See Also
    --------
    ABCPartitionStep

    Examples
    --------
    >>> with model:
    ...     idata = pm.sample(step=ABCPartitionStep(method="urn", epsilon=AdaptiveThreshold()))
    >>> bool(idata.sample_stats["cluster_method_paper"].all())
    True
    """

    adapt: str = "tuning"
    _: KW_ONLY
    acceptance: float = 0.1
    window: int = 100
    decay: int = 1000

    def __post_init__(self) -> None:
        if self.adapt not in ("tuning", "always"):
            raise ValueError(
                f'adapt must be "tuning" (ABCad1) or "always" (ABCad2), got {self.adapt!r}'
            )
        if not 0 < read_number("acceptance", self.acceptance) < 1:
            raise ValueError(
                f"acceptance must be in (0, 1), got {self.acceptance}; the paper has 0.1"
            )
        check_count("window", self.window)
        check_count("decay", self.decay)


class Schedule(NamedTuple):
    """A threshold, and what it adapts on."""

    acceptance: float
    decay: float
    phase: Ints
    epsilon: Floats  # for the next trial
    ends: Floats  # the last tuned value, and the limit
    n_trials: Ints  # in all, and since tuning
    latest: Floats  # distances, in a ring
    ordered: Floats  # the same


def create_schedule(threshold: float | AdaptiveThreshold) -> Schedule:
    """Return a schedule in its tuning phase. An adaptive one accepts its first trial."""
    if isinstance(threshold, AdaptiveThreshold):
        rule, phase, first = threshold, ROLLING, math.inf
    else:
        rule, phase, first = AdaptiveThreshold(), FIXED, float(threshold)
    return Schedule(
        acceptance=float(rule.acceptance),
        decay=float(rule.decay),
        phase=np.array([phase]),
        epsilon=np.array([first]),
        ends=np.full(2, first),
        n_trials=np.zeros(2, np.int64),
        latest=np.full(rule.window, np.inf),
        ordered=np.full(rule.window, np.inf),
    )


@compiled
def record(schedule: Schedule, distance: float) -> None:
    """Take note of a trial, and set the next one's threshold."""
    if schedule.phase[0] == FIXED:
        return
    n_trials, ends = schedule.n_trials, schedule.ends
    position = n_trials[0] % schedule.latest.size
    _replace(schedule.ordered, schedule.latest[position], distance)
    schedule.latest[position] = distance
    n_trials[0] += 1
    n_known = min(n_trials[0], schedule.latest.size)
    rolling = schedule.ordered[max(math.ceil(schedule.acceptance * n_known - 1e-9), 1) - 1]
    if schedule.phase[0] == SETTLING:
        n_trials[1] += 1
        weight = math.exp(-n_trials[1] / schedule.decay)
        rolling = rolling if rolling < math.inf else ends[1]
        blend = weight * (ends[0] + (1 - weight) * rolling) + (1 - weight) ** 2 * ends[1]
        schedule.epsilon[0] = blend
        return
    schedule.epsilon[0] = ends[0] = rolling
    if n_trials[0] <= schedule.latest.size or not 0 < ends[1] < math.inf:
        ends[1] = rolling  # The steps below are too small to recover from a wild start.
    else:
        error = schedule.acceptance - (distance <= ends[1])
        ends[1] *= math.exp((n_trials[0] + 1) ** (-2 / 3) * error)


@compiled
def _replace(ordered: Floats, old: float, new: float) -> None:
    index = 0
    while ordered[index] != old:
        index += 1
    while index > 0 and ordered[index - 1] > new:
        ordered[index], index = ordered[index - 1], index - 1
    while index < ordered.size - 1 and ordered[index + 1] < new:
        ordered[index], index = ordered[index + 1], index + 1
    ordered[index] = new
