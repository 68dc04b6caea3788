"""Which features suit some data. This is the one place that chooses among them."""

import math
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.design import Outline, choose_outline
from pymc_abc_partition._features.series import anchor
from pymc_abc_partition._features.values import choose_floors
from pymc_abc_partition._features.wide import wide_anchors

#: Of the features' code. A change to what any kind computes is a new version, beside the old.
VERSION = 1
_SHORTEST, _MOST_COLUMNS, _MOST_VALUES, _WIDEST = 5, 6, 96, 400
# An observation with gaps and no more values than this has measurements, each on its own scale.
_MOST_MEASUREMENTS = 12


class Kind(StrEnum):
    """How an observation is read. Files hold these values."""

    VALUES = "values"
    #: With a row for each time or trial; and its transpose.
    TABLE, TURNED = "table", "turned table"
    WIDE, GRAPH = "wide table", "graph"
    #: A table with gaps, covariates or any length.
    MANY_ROWS, FEW_ROWS = "many rows", "few rows"

    @property
    def has_rows(self) -> bool:
        """Whether it allows for gaps, covariates by row, and any length."""
        return self in (Kind.MANY_ROWS, Kind.FEW_ROWS)


class FeatureSpec(NamedTuple):
    """What a file keeps of a kernel's features: their kind, and the anchor of each column."""

    kind: Kind
    anchors: Floats
    outline: Outline | None = None
    version: int = VERSION


def choose_feature_spec(observations: Observations, points: Floats | None = None) -> FeatureSpec:
    """Return the spec of the observations; or of their `points`, if those are to be described."""
    values, designs = observations
    if designs.is_trivial:
        return _of_arrays(values) if points is None else _of_values(points)
    has_rows = designs.is_ragged or designs.has_trials
    has_rows |= bool(designs.shape) and designs.shape[0] > _MOST_MEASUREMENTS
    width, is_filled = (
        math.prod(designs.shape[1:] if has_rows else designs.shape),
        designs.n_present > 0,
    )
    if not is_filled.any():
        raise ValueError("every value of observed is missing, so there is nothing to learn from")
    if points is not None:
        feature_spec = _of_values(points[is_filled])
    elif (
        designs.is_ragged
        or designs.has_trials
        or designs.has_simulated_gaps
        or (designs.gaps is not None and designs.shape)
    ):
        present = (
            column[~np.isnan(column)] for column in observations.stacked.reshape(-1, width).T
        )
        own = np.array([anchor(column if column.size else np.zeros(1)) for column in present])
        is_long = has_rows and designs.lengths.max() >= _SHORTEST
        feature_spec = FeatureSpec(Kind.MANY_ROWS if is_long else Kind.FEW_ROWS, own)
    else:
        feature_spec = _of_arrays(values[is_filled])
    return feature_spec._replace(outline=choose_outline(designs, width))


def _of_arrays(observed: Floats) -> FeatureSpec:
    shape, flat = observed.shape[1:], observed.reshape(len(observed), -1)
    if _are_graphs(observed):
        return FeatureSpec(Kind.GRAPH, np.empty(0))
    length = max(shape[0], shape[-1]) if shape else 1
    if length < _SHORTEST and flat.shape[1] <= _MOST_VALUES:
        return _of_values(flat)
    if (n_columns := flat.shape[1] // length) > _MOST_COLUMNS:
        tables = flat.reshape(len(flat), shape[0], -1)
        if tables.shape[2] > _WIDEST:
            return FeatureSpec(Kind.TABLE, anchor(flat.ravel())[None])
        return FeatureSpec(Kind.WIDE, wide_anchors(tables, length != shape[0]))
    if length == shape[0]:
        columns = flat.reshape(-1, n_columns).T
        return FeatureSpec(Kind.TABLE, np.array([anchor(column) for column in columns]))
    tables = flat.reshape(len(flat), n_columns, length).swapaxes(0, 1)
    return FeatureSpec(Kind.TURNED, np.array([anchor(table.ravel()) for table in tables]))


def _of_values(flat: Floats) -> FeatureSpec:
    return FeatureSpec(Kind.VALUES, choose_floors(flat))


def _are_graphs(observed: Floats) -> bool:
    if observed.ndim != 3 or not observed.shape[1] == observed.shape[2] > 2:
        return False
    return not observed.diagonal(axis1=1, axis2=2).any()
