"""Stored kernels depend on the features, so those of a released version must not change."""

from pathlib import Path

import numpy as np
import pymc as pm
import pytest
from kinds import KINDS, arguments_of

import pymc_abc_partition as pap
from pymc_abc_partition._features.feature_spec import FeatureSpec, Kind
from pymc_abc_partition._methods.learned.origin import generic_features_of
from pymc_abc_partition._model.variables import mixture_of


@pytest.mark.parametrize("kind", KINDS)
def test_the_features_of_version_1(kind):
    with pm.Model():
        labels = pap.PitmanYorMixture(
            "cluster", base={"mu": pm.Normal.dist()}, **arguments_of(kind)
        )
    data = mixture_of(labels).data
    generic_features = generic_features_of(data)
    if (
        generic_features.feature_spec.kind is Kind.WIDE
    ):  # The first kernels took these for one long series.
        generic_features = generic_features_of(
            data, FeatureSpec(Kind.TABLE, generic_features.feature_spec.anchors[:1])
        )
    expected = np.load(Path(__file__).parents[1] / "stored" / "features_1.npz")[kind]
    np.testing.assert_allclose(generic_features.points, expected, 1e-4, 1e-4)
    assert (
        len(generic_features.design_names + generic_features.name_features([])) == expected.shape[1]
    )
    # Simulations take another way to their features.
    raw = generic_features.raw.of_all(data.observations)
    np.testing.assert_array_equal(
        generic_features.describe_raw(raw, np.arange(4)), generic_features.points
    )
