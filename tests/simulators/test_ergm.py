"""The ERGM simulator, against enumerating all graphs on five nodes."""

import itertools

import networkx as nx
import numpy as np
import pytest
from laws import AGREES, DIFFERS

from pymc_abc_partition.simulators import ergm

TERMS = ["edges", ("degree", 0), ("degree", 2, 3), "triangles", ("stars", 2)]


def statistics(graphs):
    degrees = graphs.sum(axis=2)
    triangles = np.trace(graphs @ graphs @ graphs, axis1=1, axis2=2) / 6
    by_node = [degrees / 2, degrees == 0, np.isin(degrees, [2, 3]), degrees * (degrees - 1) / 2]
    return np.insert(np.sum(by_node, axis=2), 3, triangles, axis=0).T


def exact_means(theta):
    graphs = np.zeros((1024, 5, 5))
    graphs[:, *np.triu_indices(5, 1)] = list(itertools.product([0, 1], repeat=10))
    table = statistics(graphs + graphs.mT)
    return np.average(table, axis=0, weights=np.exp(table @ theta))


def draw(simulate, theta, size, seed=0):
    rng, function = np.random.default_rng(seed), simulate._function
    return np.array([function(rng, np.array(theta, float)) for _ in range(size)])


def test_the_enumeration_gives_the_reference_values():
    np.testing.assert_allclose(
        exact_means([-0.5, 0.7, 0.4, 0, 0])[:3], [3.544, 1.19652, 2.4084], atol=1e-5
    )


@pytest.mark.parametrize("theta", [[-0.5, 0.7, 0.4, 0, 0], [0.3, 0.5, -0.4, 1.2, -0.4]])
def test_means_match_enumeration_and_one_sweep_is_too_few(theta):
    def discrepancy(**options):
        found = statistics(draw(ergm(5, TERMS, **options), theta, 20_000))
        errors = found.std(axis=0) / np.sqrt(len(found))
        return np.max(np.abs(found.mean(axis=0) - exact_means(theta)) / errors)

    assert discrepancy() < AGREES
    assert discrepancy(sweeps=1) > DIFFERS


def test_triangles_are_seen_across_words_of_bits():
    graph = draw(ergm(150, ["edges", "triangles"]), [-1, -50], 1)[0]
    assert graph.sum() > 1000
    assert not any(nx.triangles(nx.from_numpy_array(graph)).values())


def test_under_one_seed_nearby_parameters_give_nearly_the_same_graph():
    simulate = ergm(30, ["edges", "triangles"])
    first, near = (draw(simulate, theta, 50) for theta in ([-2, 0.3], [-1.98, 0.31]))
    assert (
        0
        < np.abs(first - near).sum()
        < 0.05 * np.abs(first - draw(simulate, [-2, 0.3], 50, 1)).sum()
    )


@pytest.mark.parametrize(
    "terms", ["edges", [], ["edge"], [("degree", 5)], [("degree", 3, 2)], [("stars", 1)]]
)
def test_bad_terms(terms):
    with pytest.raises((TypeError, ValueError), match="terms "):
        ergm(5, terms)


def test_theta_of_the_wrong_length():
    with pytest.raises(ValueError, match="an entry for each term"):
        ergm(5, TERMS)(np.random.default_rng(0), [1, 2])
