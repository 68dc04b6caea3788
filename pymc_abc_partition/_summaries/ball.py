"""The credible ball of Wade and Ghahramani (2018)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Bools
from pymc_abc_partition._checks import check_probability
from pymc_abc_partition._summaries.losses import losses
from pymc_abc_partition._summaries.search import given_or_estimated
from pymc_abc_partition._trace.partitions import read_draws

_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Bound:
    """Draws at the edge of a ball: `partitions` has a row for each, since they may tie."""

    partitions: Any
    distance: float

    def __repr__(self) -> str:
        counts = sorted(set((np.asarray(self.partitions).max(axis=1) + 1).tolist()))
        clusters = " or ".join(map(str, counts))
        return f"{len(self.partitions)} with {clusters} cluster(s), at {self.distance:.4g}"


@dataclass(frozen=True, eq=False)
class CredibleBall:
    """The smallest ball about `center` that holds `prob` of the draws.

    Attributes
    ----------
    horizontal
        The draws in the ball that are farthest from the centre.
    upper, lower
        The vertical bounds: the farthest of those with the fewest clusters, and with the most.
    """

    center: Any
    radius: float
    prob: float
    horizontal: Bound
    upper: Bound
    lower: Bound

    def __repr__(self) -> str:
        return (
            f"{100 * self.prob:g}% credible ball of radius {self.radius:.4g}, about "
            f"{len(np.unique(self.center))} cluster(s). Partitions at its bounds:\n"
            f"  horizontal: {self.horizontal}\n  upper: {self.upper}\n  lower: {self.lower}"
        )


def credible_ball(
    x: Any,
    labels: Any = None,
    prob: float = 0.95,
    *,
    loss: str = "vi",
    var_name: str | None = None,
) -> CredibleBall:
    """Return the smallest ball of partitions about an estimate that holds `prob` of the draws.

    Parameters
    ----------
    x
        A trace, or integer labels of shape (..., n) from any sampler.
    labels
        The centre; by default the point estimate under `loss`.
    prob
        The ball's posterior probability.
    loss
        The distance: ``"vi"``, in bits, or ``"binder"``.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    CredibleBall
        With ``center``, ``radius``, and the bounds ``horizontal`` (the farthest draws in the
        ball), ``upper`` (the farthest of those with the fewest clusters) and ``lower`` (with
        the most). Each bound has ``partitions``, one a row, and their ``distance``.

    See Also
    --------
    point_estimate, similarity_matrix

    Examples
    --------
    >>> draws = [[0, 0, 1, 1]] * 9 + [[0, 0, 0, 0]]
    >>> [credible_ball(draws, prob=prob).radius for prob in (0.8, 0.95)]  # in bits
    [0.0, 1.0]
    """
    check_probability("prob", prob)
    draws = read_draws(x, var_name)
    center = given_or_estimated(draws, labels, loss)
    distances = losses(draws.labels, center.codes, loss)
    radius = float(np.sort(distances)[max(math.ceil(prob * len(distances) - _TIE), 1) - 1])
    inside, last_labels = distances <= radius + _TIE, draws.labels.max(axis=1)

    def farthest(among: Bools) -> Bound:
        distance = float(distances[among].max())
        rows = np.unique(draws.labels[among & (distances >= distance - _TIE)], axis=0)
        numbers = pd.RangeIndex(len(rows), name="partition")
        return Bound(draws.label(rows.astype(np.int64), "bound", numbers, None), distance)

    return CredibleBall(
        center=draws.label(center.names.to_numpy()[center.codes], "estimate", None),
        radius=radius,
        prob=prob,
        horizontal=farthest(inside),
        upper=farthest(inside & (last_labels == last_labels[inside].min())),
        lower=farthest(inside & (last_labels == last_labels[inside].max())),
    )
