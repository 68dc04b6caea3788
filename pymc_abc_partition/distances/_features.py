"""The distance between summaries of observations."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._numba.decorators import allocating, users_function
from pymc_abc_partition.distances._distance import Distance, Embedding


@dataclass(frozen=True)
class Features(Distance):
    """The Euclidean distance between summaries of two observations, put on a common scale.

    Each feature is divided by its mean absolute deviation from the median, over the observed
    data. The posterior is given the features alone, and is the sharper the fewer they are.

    Parameters
    ----------
    fn
        Maps one observation, which may be any object, to a number or an array of them. It is
        compiled if numba can. A simulation whose features are not finite is rejected.
    components
        If given, keep only so many principal components of the observed, scaled features.
    """

    fn: Callable[[Any], Any]
    _: KW_ONLY
    components: int | None = None
    _takes_objects = True

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise TypeError(f"fn must be a function of one observation, got {self.fn!r}")
        if self.components is not None:
            check_count("components", self.components)

    def _bind(self, observed: Any) -> Embedding:
        embedding = Summaries(observed, self.components, self.fn)
        embedding.users_functions = (self.fn,)
        return embedding


class Summaries(Embedding):
    """The features `fn(observation, *extras)`, scaled and projected to suit the data."""

    def __init__(
        self, observed: Any, components: int | None, fn: Callable[..., Any], *extras: float
    ) -> None:
        self._fn, self._extras = fn, extras
        rows = [self._summarise(observation) for observation in observed]
        for number, row in enumerate(rows):
            if row.shape != rows[0].shape or not row.size or not np.isfinite(row).all():
                raise ValueError(
                    f"the features of row {number} of observed are {row}; fn must give every "
                    f"observation as many finite numbers as the first ({rows[0].size}), at least 1"
                )
        super().__init__(observed, None, _project, *_fit_projection(np.array(rows), components))

    def __call__(self, observation: Any) -> Floats:
        return super().__call__(self._summarise(observation))

    def compile(self) -> Callable[[Any], Floats]:
        fn, extras, (centre, scales, axes) = users_function(self._fn), self._extras, self._arguments

        def embed(observation: Any) -> Floats:
            features = np.asarray(fn(observation, *extras), np.float64).ravel()
            return _project(features, centre, scales, axes)

        return numba.njit(embed)

    def _summarise(self, observation: Any) -> Floats:
        own = observation.copy() if isinstance(observation, np.ndarray) else observation
        with np.errstate(all="ignore"):
            output = self._fn(own, *self._extras)
        if np.asarray(output).dtype.kind not in "biuf":
            raise TypeError(f"fn returned {output!r}; it must return a number or an array of them")
        return np.array(output, float).ravel()


def _fit_projection(rows: Floats, components: int | None) -> tuple[Floats, Floats, Floats]:
    """Return the features' centres, their scales, and the principal axes to keep, if any."""
    centre = np.median(rows, axis=0)
    spreads = np.abs(rows - centre).mean(axis=0)
    # A feature that the data share still tells good simulations from bad ones.
    spreads = np.where(spreads > 1e-12 * np.abs(centre), spreads, np.abs(centre))
    scales = 1 / np.where(spreads > 0, spreads, 1)
    if components is None:
        return centre, scales, np.zeros((0, len(centre)))
    if components > min(rows.shape):
        raise ValueError(
            f"components must be at most {min(rows.shape)} for {len(centre)} features of "
            f"{len(rows)} observations, got {components}"
        )
    axes = np.linalg.svd((rows - rows.mean(axis=0)) * scales, full_matrices=False)[2]
    return centre, scales, axes[:components].copy()


@allocating
def _project(features: Floats, centre: Floats, scales: Floats, axes: Floats) -> Floats:
    if features.size != centre.size:
        raise ValueError("fn must give simulations as many features as it gives the data")
    scaled = (features - centre) * scales
    return (axes * scaled).sum(axis=1) if len(axes) else scaled
