import networkx as nx
import numpy as np
import pytest

from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features import blocks, feature_spec
from pymc_abc_partition._features.generic_features import GenericFeatures


def describe(data, observations=None):
    observations = data if observations is None else observations
    generic_features = GenericFeatures(
        Observations.plain(data), feature_spec.choose_feature_spec(Observations.plain(data))
    )
    flat = observations.reshape(len(observations), -1)
    return generic_features.describe_raw(flat, np.zeros(len(flat), int))


@pytest.mark.parametrize(
    "shape", [(), (3,), (2, 2), (5,), (50,), (700,), (5, 5), (96, 6), (2, 30), (9, 9), (4, 4, 8)]
)
def test_any_finite_array_has_finite_features_and_no_other_has(shape):
    data = np.random.default_rng(0).normal(size=(6, *shape))
    others = np.stack([data[0] * factor for factor in (0, 1e300, 1e-300, np.nan, np.inf)])
    assert np.isfinite(describe(data)).all()
    assert np.isfinite(describe(data, others)).all(axis=1).tolist() == [1, 1, 1, 0, 0]


def test_features_have_no_units():
    data = np.random.default_rng(1).lognormal(size=(20, 30, 2))
    np.testing.assert_allclose(describe(data * [1e6, 1e-6]), describe(data), atol=1e-4)


def test_a_table_may_lie_either_way():
    data = np.random.default_rng(2).normal(size=(8, 30, 2))
    np.testing.assert_array_equal(describe(data.swapaxes(1, 2)), describe(data))


def test_a_series_has_its_autocorrelation_and_its_spectral_peak():
    data = np.random.default_rng(3).normal(size=(4, 64)) + 2 * np.sin(np.arange(64) * 0.98)
    white = (data[0] - data[0].mean()) / data[0].std()
    power = np.abs(np.fft.rfft(white)) ** 2 / 64
    for expected in (np.mean(white[3:] * white[:-3]), np.log(power.max()), np.log(power.argmax())):
        assert np.isclose(describe(data)[0], expected, rtol=3e-3).any()


def test_a_graph_has_its_counts_of_subgraphs():
    graph = nx.gnp_random_graph(40, 0.3, seed=0)
    found = describe(nx.to_numpy_array(graph)[None])[0]
    stars = sum(degree * (degree - 1) for _, degree in graph.degree)
    for count in (2 * graph.number_of_edges(), 2 * sum(nx.triangles(graph).values()), stars):
        assert np.isclose(found, count).any()


@pytest.mark.parametrize("size", [5, 17, 500])
def test_sorting(size):
    values, ordered = np.random.default_rng(size).normal(size=size).round(1), np.empty(size)
    blocks.sort_into.py_func(ordered, values)
    np.testing.assert_array_equal(ordered, np.sort(values))
