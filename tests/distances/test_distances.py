"""Each distance, against another route to its value."""

import itertools

import networkx as nx
import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist

from pymc_abc_partition.distances import Custom, Features, Hilbert, Series, Spectral
from pymc_abc_partition.distances._hilbert import hilbert_order
from pymc_abc_partition.distances._metric import cost_matrix, nearest, paired_costs


def pairwise(distance, observed):
    featurizer = distance._bind(np.array(observed, float))
    return cost_matrix(featurizer.points, featurizer.points, featurizer.block)


@pytest.mark.parametrize("block", [1, 3, 6])
def test_the_metric_adds_up_blocks(block):
    observed, points = np.random.default_rng(0).normal(size=(2, 9, 6))
    expected = sum(
        cdist(points[:, i : i + block], observed[:, i : i + block]) for i in range(0, 6, block)
    )
    np.testing.assert_allclose(cost_matrix(observed, points, block), expected)
    np.testing.assert_allclose(paired_costs(observed, points, block), expected.diagonal())
    np.testing.assert_array_equal(
        nearest(observed, points, block, 3)[1], expected.T.argsort()[:, :3]
    )


@pytest.mark.parametrize(("dimension", "side"), [(1, 16), (2, 16), (3, 8), (4, 4)])
def test_the_curve_takes_unit_steps_through_a_grid(dimension, side):
    grid = np.random.default_rng(0).permutation(
        list(itertools.product(range(side), repeat=dimension))
    )
    path = grid[hilbert_order(grid.astype(float))]
    assert (np.abs(np.diff(path, axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize("lags", [0, 1, 2])
def test_hilbert_is_never_below_wasserstein(lags):
    rng = np.random.default_rng(0)
    series = rng.standard_t(3, (12, 41)).cumsum(axis=1).round(1) * rng.uniform(0.2, 2, (12, 1))
    clouds = np.lib.stride_tricks.sliding_window_view(series, lags + 1, axis=1)
    exact = np.array([[ot.emd2([], [], cdist(a, b)) for a in clouds] for b in clouds])
    found = pairwise(Hilbert(lags), series)
    assert (found >= exact - 1e-9).all()
    assert (found <= (1.5 if lags else 1) * exact + 1e-9).all()


def test_spectral_against_networkx_and_under_relabelling():
    graphs = [nx.gnp_random_graph(12, p, seed=0) for p in (0, 0.1, 0.3, 0.9)]
    nx.set_edge_attributes(graphs[2], {edge: 1 + sum(edge) for edge in graphs[2].edges}, "weight")
    spectra = [nx.normalized_laplacian_spectrum(graph) for graph in graphs]
    matrices, order = (
        np.array(list(map(nx.to_numpy_array, graphs))),
        np.random.default_rng(0).permutation(12),
    )
    found = pairwise(Spectral(), [*matrices, *matrices[:, order][:, :, order]])
    np.testing.assert_allclose(found[:4, 4:], cdist(spectra, spectra, "cityblock") / 12, atol=1e-9)
    assert not found[:4, 4:].diagonal().any()


def test_the_complete_graph_and_the_star():
    graphs = [nx.to_numpy_array(graph) for graph in (nx.complete_graph(4), nx.star_graph(3))]
    assert pairwise(Spectral(), graphs)[0, 1] == pytest.approx(1 / 3)


def test_features_have_no_units_and_project():
    rows = np.random.default_rng(0).normal(size=(20, 2))
    plain = pairwise(Features(np.ravel), rows)
    np.testing.assert_allclose(
        pairwise(Features(lambda row: [1e6 * row[0], row[1] + 5, 7]), rows), plain
    )
    np.testing.assert_allclose(
        pairwise(Features(lambda row: np.tile(row, 4), components=2), rows), 2 * plain, atol=1e-9
    )


def test_series_has_no_units_and_sees_order():
    rows = np.random.default_rng(0).normal(size=(20, 60))
    rows[1] = np.sort(rows[0])
    found = pairwise(Series(), rows)
    np.testing.assert_allclose(pairwise(Series(), 1000 * rows - 3), found, atol=1e-9)
    assert found[0].argmax() == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Hilbert(-1), "lags must be"),
        (lambda: pairwise(Hilbert(), [1, 2]), "needs series"),
        (lambda: pairwise(Series(), [1, 2]), "needs series"),
        (lambda: Features(3), "fn must be a function"),
        (lambda: pairwise(Features(np.log), [1, 0]), "features of row 1"),
        (lambda: pairwise(Features(str), [1, 0]), "must return a number"),
        (lambda: pairwise(Features(np.ravel, components=2), [1, 0]), "at most 1"),
        (lambda: pairwise(Custom(lambda a, b: a - b), [1, 0]), "negative"),
        (lambda: pairwise(Custom(lambda a, b: np.nan), [1, 0]), "not finite between rows"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
