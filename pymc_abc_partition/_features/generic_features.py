"""The featurizer of a learned kernel: a feature spec, made ready for some observations."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._data.designs import NUMBERS, TRIALS, Observations
from pymc_abc_partition._features.blocks import Blocks
from pymc_abc_partition._features.design import describe_design, name_design
from pymc_abc_partition._features.feature_spec import FeatureSpec, Kind
from pymc_abc_partition._features.featurizer import Featurizer, Flattening, Padding
from pymc_abc_partition._features.graph import graph_blocks
from pymc_abc_partition._features.rows import rows_blocks
from pymc_abc_partition._features.series import series_blocks
from pymc_abc_partition._features.values import values_blocks
from pymc_abc_partition._features.wide import wide_blocks

_MOST_PAIRED = 16


class GenericFeatures(Featurizer):
    """Gives a design's features, and then the spec's of an observation or of its `summaries`.

    Attributes
    ----------
    summaries
        The user's function, or costs to some observations; None for the generic features.
    raw
        What a compiled simulator gives of a simulation, for `describe_raw`.
    design_names
        What each of the first features is about.
    """

    def __init__(
        self,
        observations: Observations,
        feature_spec: FeatureSpec,
        summaries: Featurizer | None = None,
        argument: str = "observed",
    ) -> None:
        self.feature_spec, self.summaries, self._designs = (
            feature_spec,
            summaries,
            observations.designs,
        )
        self.observations = observations
        if summaries is not None:
            self.raw, self.users_functions = summaries, summaries.users_functions
        elif observations.is_ragged:
            self.raw = Padding(observations)
        else:
            self.raw = Flattening(observations.values[:1], None, np.ravel)
        self._shape: tuple[int, ...] = np.shape(observations.values[0]) if summaries is None else ()
        self.design_names: list[str] = []
        if (outline := feature_spec.outline) is not None:
            designs = self._designs
            self.reads, self.design_names = (
                (TRIALS, NUMBERS, *self.raw.reads),
                name_design(designs, outline),
            )
            self._has_cells = isinstance(observations.values[0], np.ndarray | float) and (
                summaries is None or bool(designs.shape) or outline.width > 0
            )
        self._blocks = self._blocks_of([])
        self.points = self._describe(observations, argument)
        self.block = self.points.shape[1]

    @property
    def n_paired(self) -> int:
        """How many of the last features are few enough values to multiply in pairs."""
        size = self.raw.points.shape[1]
        return size if size <= _MOST_PAIRED and not self.feature_spec.kind.has_rows else 0

    def name_features(self, columns: list[str]) -> list[str]:
        """Return a name for each feature that is not the design's. Several may share one."""
        names = self._blocks_of(columns).names
        return names if columns else [name.removeprefix("observed: ") for name in names]

    def __call__(self, observation: Any, *given: Any) -> Floats:
        function, arguments, _ = self._blocks
        if (outline := self.feature_spec.outline) is None:
            return function(self._values(observation), np.empty((0, 0)), *arguments)
        trials, numbers, *rest = given
        cells = np.array(observation, float).ravel() if self._has_cells else np.zeros(1)
        cells = np.zeros_like(cells) if self._designs.has_simulated_gaps else cells
        own = function(self._values(observation, *rest), trials, *arguments)
        return np.concatenate([describe_design(cells, trials, numbers, *outline), own])

    def _describe(self, observations: Observations, argument: str) -> Floats:
        """Return the features of real observations, or raise."""
        features = self.narrowed(self.of_all(observations))
        if (rows := np.flatnonzero(np.isnan(features[:, 0]))).size:
            raise ValueError(
                f"the features of row {rows[0]} of {argument} (counting from 0) are not finite; "
                "leave it out"
            )
        return features

    def describe_raw(self, points: Floats, indexes: Ints) -> Floats:
        """Return the features of `raw` points with the designs of these observations."""
        (function, arguments, _), designs = self._blocks, self._designs
        first, n_finite = len(self.design_names), np.isfinite(points).sum(axis=1)
        features, trials = np.full((len(points), self.block), np.nan), np.empty((0, 0))
        features[:, :first] = self.points[indexes, :first]
        sizes, n_gaps = np.full(len(points), points.shape[1]), np.zeros(len(points), np.int64)
        if self.feature_spec.kind.has_rows:
            sizes = designs.lengths[indexes] * int(np.prod(designs.shape[1:]))
            n_gaps = sizes - designs.n_present[indexes]
            if designs.has_simulated_gaps:
                n_gaps = np.isnan(points).sum(axis=1)
        for row in np.flatnonzero(n_finite + n_gaps == points.shape[1]):
            if designs.has_trials:
                trials = designs.read(TRIALS, indexes[row])
            features[row, first:] = function(points[row, : sizes[row]], trials, *arguments)
        return self.narrowed(features)

    def narrowed(self, features: Floats) -> Floats:
        """Return rows of features as they are kept: all NaN, unless all are finite."""
        if self.feature_spec.kind is not Kind.VALUES:  # Those are many, and scaled.
            with np.errstate(over="ignore"):
                features = features.astype(np.float32)
        features[~np.isfinite(features).all(axis=1)] = np.nan
        return features

    def compile(self) -> Callable[..., Floats]:
        (function, arguments, _), outline = self._blocks, self.feature_spec.outline
        first = self.summaries.compile() if self.summaries else None
        first = first or numba.njit(lambda observation: np.asarray(observation).ravel())
        if outline is None:
            return numba.njit(lambda given: function(first(given), np.empty((0, 0)), *arguments))
        (anchors, width), is_simulated = outline, self._designs.has_simulated_gaps

        def describe(observation: Any, trials: Floats, numbers: Floats, *rest: Any) -> Floats:
            cells = np.asarray(observation).ravel()
            cells = np.zeros_like(cells) if is_simulated else cells
            own = function(first(observation, *rest), trials, *arguments)
            return np.concatenate((describe_design(cells, trials, numbers, anchors, width), own))

        return numba.njit(describe)

    def _values(self, observation: Any, *given: Any) -> Floats:
        values = observation if self.summaries is None else self.summaries(observation, *given)
        values = np.array(values, float).ravel()
        if (
            self.feature_spec.outline
            and not self.feature_spec.kind.has_rows
            and np.isnan(values).all()
        ):
            return np.zeros(values.size)  # It is missing whole, and is given no weight.
        return values

    def _blocks_of(self, columns: list[str]) -> Blocks:
        (kind, anchors, outline, _), size = self.feature_spec, self.raw.points.shape[1]
        if kind is Kind.VALUES:
            return values_blocks(anchors, self.raw.name_features(columns))
        if kind is Kind.GRAPH:
            return graph_blocks(round(size**0.5))
        if kind is Kind.WIDE:
            return wide_blocks(anchors, self._shape[0], size, columns)
        if not kind.has_rows:
            return series_blocks(anchors, size, kind is Kind.TURNED, columns)
        assert outline is not None
        covariates = self._designs.titles(by_row=True)
        return rows_blocks(anchors, outline.anchors, kind is Kind.MANY_ROWS, columns, covariates)
