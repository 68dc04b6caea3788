"""The distance between summaries of observations."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numba
import numpy as np
import pandas as pd
from numba.extending import overload

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._data.designs import Designs, Observations
from pymc_abc_partition._data.names import is_text
from pymc_abc_partition._features.featurizer import Featurizer, as_observations
from pymc_abc_partition._numba.decorators import allocating, users_function
from pymc_abc_partition.distances._distance import Distance


@dataclass(frozen=True)
class Features(Distance):
    """The Euclidean distance between summaries of two observations, put on a common scale.

    Each feature is divided by its mean absolute deviation from the median, over the observed
    data. The posterior is given the features alone, and is the sharper the fewer they are.

    Parameters
    ----------
    fn
        Maps one observation, which may be any object, to a number or an array of them; or to a
        mapping or a Series, which names them for :func:`~pymc_abc_partition.plot_features`. It is
        passed those of the mixture's covariates that it names, and NaN for missing values. It is
        compiled if numba can. A simulation whose features are not finite is rejected.
    components
        If given, keep only so many principal components of the observed, scaled features.

    See Also
    --------
    Table, Custom

    Examples
    --------
    >>> distance = Features(lambda y: {"mean": y.mean(), "spread": y.std()})
    >>> medoids([0, 0, 0], observed=np.array([[0, 2], [3, 7], [9, 1]]), distance=distance).tolist()
    [1]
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

    def _bind(self, observed: Any) -> Featurizer:
        return self._bind_designed(Observations.plain(observed))

    def _bind_designed(self, observations: Observations) -> Featurizer:
        reads = _covariates_named(self.fn, observations.designs)
        featurizer = _UsersSummaries(observations, self.components, self.fn, reads=reads)
        featurizer.users_functions = (self.fn,)
        return featurizer


class Summaries(Featurizer):
    """The features `fn(observation, *given, *extras)`, scaled and projected to suit the data.

    Attributes
    ----------
    names
        Of the features, if `fn` gave them any.
    """

    names: list[str] | None = None

    def __init__(
        self,
        observed: Any,
        components: int | None,
        fn: Callable[..., Any],
        *extras: Any,
        reads: tuple[str, ...] = (),
    ) -> None:
        self._fn, self._extras, self.reads = fn, extras, reads
        values, designs = as_observations(observed)
        rows = [self.summarise(item, *self.given(designs, at)) for at, item in enumerate(values)]
        for number, row in enumerate(rows):
            if row.shape != rows[0].shape or not row.size or not np.isfinite(row).all():
                gaps = ". It is given NaN for gaps" if designs.has_gaps else ""
                raise ValueError(
                    f"the features of row {number} of observed are {row}; fn must give every "
                    f"observation as many finite numbers as the first ({rows[0].size}), at least 1"
                    + gaps
                )
        self._function, self._arguments = _project, _fit_projection(np.array(rows), components)
        self.points = np.array([_project(row, *self._arguments) for row in rows])
        self.block = self.points.shape[1]

    def __call__(self, observation: Any, *given: Any) -> Floats:
        return super().__call__(self.summarise(observation, *given))

    def compile(self) -> Callable[..., Floats]:
        fn, extras, (centre, scales, axes) = users_function(self._fn), self._extras, self._arguments

        def embed(*given: Any) -> Floats:
            features = np.asarray(fn(*(given + extras)), np.float64).ravel()
            return _project(features, centre, scales, axes)

        return numba.njit(embed)

    def name_features(self, columns: list[str]) -> list[str]:
        """Return what to call the results of `summarise`, given the names of the data's columns."""
        return self.names or [f"feature {index}" for index in range(len(self._arguments[0]))]

    @property
    def is_projected(self) -> bool:
        """Whether a point has principal components in place of the features."""
        return bool(len(self._arguments[2]))

    def summarise(self, observation: Any, *given: Any) -> Floats:
        """Return the features in their own units."""
        own = observation.copy() if isinstance(observation, np.ndarray) else observation
        with np.errstate(all="ignore"):
            output = self._call(own, given)
        if np.asarray(output).dtype.kind not in "biuf":
            raise TypeError(f"fn returned {output!r}; it must return a number or an array of them")
        return np.array(output, float).ravel()

    def _call(self, observation: Any, given: tuple[Any, ...]) -> Any:
        return self._fn(observation, *given, *self._extras)


class _UsersSummaries(Summaries):
    """Passes covariates by name, and takes features that come with names."""

    def compile(self) -> Callable[..., Floats]:
        if self.reads and list(self.reads) != _arguments(self._fn)[: len(self.reads)]:
            raise TypeError("fn has other arguments before its covariates")
        if self.names is None:
            return super().compile()
        fn, (centre, scales, axes) = users_function(self._fn), self._arguments

        def embed(*given: Any) -> Floats:
            return _project(_values_of(fn(*given)), centre, scales, axes)

        return numba.njit(embed)

    def _call(self, observation: Any, given: tuple[Any, ...]) -> Any:
        output = self._fn(observation, **dict(zip(self.reads, given, strict=True)))
        if isinstance(output, pd.Series):  # By position: its index may be data, as of value_counts.
            names = list(output.index) if is_text(output.index) else []
            self.names = names if self.names in (None, names) else []
        if not isinstance(output, Mapping):
            return output
        named = {str(key): value for key, value in output.items()}
        self.names = self.names or list(named)
        if named.keys() != set(self.names):
            raise ValueError(
                f"fn returned the features {list(named)}, and earlier {self.names}; it must always "
                "return the same ones"
            )
        return [named[name] for name in self.names]


def _values_of(named: Any) -> Floats:
    raise TypeError("_values_of can be called from compiled code only")


@overload(_values_of)
def _choose_reader(named):  # type: ignore[no-untyped-def]
    def read_alike(named):  # type: ignore[no-untyped-def]
        values = np.empty(len(named))
        for index, value in enumerate(named.values()):
            values[index] = value
        return values

    def read_mixed(named):  # type: ignore[no-untyped-def]
        items = named.values()
        values, index = np.empty(len(items)), 0
        for value in numba.literal_unroll(items):
            values[index] = value
            index += 1  # noqa: SIM113
        return values

    return read_mixed if isinstance(named, numba.types.LiteralStrKeyDict) else read_alike


def _arguments(fn: Callable[..., Any]) -> list[str]:
    """Return the names after the observation."""
    try:
        return list(inspect.signature(fn).parameters)[1:]
    except (TypeError, ValueError):
        return []


def _covariates_named(fn: Callable[..., Any], designs: Designs) -> tuple[str, ...]:
    return tuple(name for name in _arguments(fn) if name in designs.covariates)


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
