"""The Euclidean distance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import FARTHEST, Floats
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.featurizer import Featurizer, Flattening
from pymc_abc_partition._numba.decorators import allocating
from pymc_abc_partition._warn import warn_user
from pymc_abc_partition.distances._distance import Distance

_LARGEST_RATIO = 10
#: With fewer rows, spreads differ that much by chance.
_FEWEST_ROWS = 5
#: A longer row is likely a curve, in which a few quiet positions are no fault.
_MOST_COLUMNS = 16
#: In typical distances from the median. A base that reaches farther is too vague to start from.
_OUTLYING = 1000


@dataclass(frozen=True)
class Euclidean(Distance):
    """The Euclidean distance between two observations, in the data's own units.

    Columns are not rescaled, so one with a much larger spread than the others dominates, and
    ABC warns of it; ``Features(lambda row: row)`` rescales them. Missing values are left out.

    See Also
    --------
    Features, Table

    Examples
    --------
    >>> medoids([0, 0, 0], observed=[1.0, 9.0, 2.0], distance=Euclidean()).tolist()
    [2]
    """

    def _bind_designed(self, observations: Observations) -> Featurizer:
        values, designs = observations
        if designs.is_trivial or designs.is_ragged:
            return super()._bind_designed(observations)
        if not designs.has_gaps:
            return Flattening(values, None, np.ravel)
        flat = values.reshape(len(values), -1)
        means = np.nansum(flat, axis=0) / np.maximum((~np.isnan(flat)).sum(axis=0), 1)
        return Featurizer(values, None, _fill, means)

    def _bind(self, observed: Floats) -> Featurizer:
        if len(cells := np.argwhere(np.abs(observed) >= FARTHEST)):
            raise ValueError(
                f"observed has {observed[tuple(cells[0])]:g} in row {cells[0, 0]} (counting from "
                f"0), and distances overflow from {FARTHEST:g}; drop such rows if that stands for "
                "a missing value, or take logarithms"
            )
        if len(observed) >= _FEWEST_ROWS:
            _warn_of_outliers(observed.reshape(len(observed), -1))
        return Flattening(observed, None, np.ravel)

    def _advise(self, observed: Any) -> None:
        is_table = isinstance(observed, np.ndarray) and observed.ndim == 2
        if is_table and len(observed) >= _FEWEST_ROWS and np.isfinite(observed).all():
            _warn_of_unequal_scales(observed)


@allocating
def _fill(observation: Floats, means: Floats) -> Floats:
    """An observation and its simulations have the same gaps, so those add nothing to a cost."""
    flat = np.asarray(observation).ravel()
    return np.where(np.isnan(flat), means, flat)


def _warn_of_outliers(table: Floats) -> None:
    distances = np.linalg.norm(_deviations(table), axis=1)
    typical, row = _typical(distances), distances.argmax()
    if count := int((distances > _OUTLYING * typical).sum()):
        warn_user(
            f"observed has {count} extreme {'outliers' if count > 1 else 'outlier'}: "
            f"row {row} (counting from 0) "
            f"is {distances[row]:.3g} from the median, and a typical row {typical:.3g}. That can "
            "blur or merge the other clusters, even if base is wide enough. Leave such rows out, "
            "or compress both the data and the simulator's output, as np.arcsinh does"
        )


def _warn_of_unequal_scales(table: Floats) -> None:
    spreads = np.array([_typical(column) for column in _deviations(table).T])
    varying = [column for column in np.argsort(spreads) if spreads[column] > 0]
    if not varying:
        return
    narrow, wide = varying[0 if len(varying) <= _MOST_COLUMNS else len(varying) // 2], varying[-1]
    if spreads[wide] > _LARGEST_RATIO * spreads[narrow]:
        warn_user(
            f"observed has columns on very different scales: column {wide} varies by about "
            f"{spreads[wide]:.3g} and column {narrow} by {spreads[narrow]:.3g} (counting from 0), "
            "so the Euclidean distance all but ignores the second. To put them on one scale, pass "
            "distance=pap.distances.Features(lambda row: row); the simulator and base stay as "
            "they are"
        )


def _deviations(table: Floats) -> Floats:
    """Return each value's distance from its column's median, or 0 if that is only rounding."""
    centre = np.median(table, axis=0)
    deviations = np.abs(table - centre)
    return np.where(deviations > 1e-12 * np.abs(centre), deviations, 0)


def _typical(deviations: Floats) -> float:
    """Return the median of those that are not 0, which neither ties nor outliers move."""
    return float(np.median(deviations[deviations > 0])) if deviations.any() else 0.0
