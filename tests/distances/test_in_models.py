"""Series, graphs and other objects, from the model to the summaries."""

import dataclasses
import logging

import arviz as az
import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from laws import AGREES, DIFFERS, PROBLEMS, discrepancy, rejection_features
from scipy import sparse
from volatility import papers_base, papers_data

import pymc_abc_partition as pap
from pymc_abc_partition._model.variables import mixture_of
from pymc_abc_partition.distances import Custom, Features, Hilbert, Spectral

GRAPHS = [nx.gnp_random_graph(10, p, seed=seed) for seed, p in enumerate([0.1] * 6 + [0.8] * 6)]
MATRICES = np.array([nx.to_numpy_array(graph) for graph in GRAPHS])
TRUTH = [0] * 6 + [1] * 6


@pytest.fixture(scope="module")
def graph_model(build):
    def graph_model(observed=GRAPHS, **changes):
        arguments = {
            "simulator": pap.simulators.ergm(10, ["edges"]),
            "base": {"theta": pm.Normal.dist(0, 2)},
        }
        return build(observed=observed, **(arguments | changes))

    return graph_model


@pytest.mark.slow
def test_a_custom_cost_has_the_exact_target(sample):
    cost = Custom(lambda a, b: 2 * np.sqrt(np.sum((a - b) ** 2)))
    problem = PROBLEMS["2d"]
    for factor, agrees in ((2, True), (3, False)):
        changed = dataclasses.replace(problem, epsilon=factor * problem.epsilon, distance=cost)
        difference = discrepancy(
            changed.sampled_features(sample, 5000, sweeps=12), rejection_features(problem)
        )
        assert difference < AGREES if agrees else difference > DIFFERS


@pytest.mark.parametrize(
    "observed",
    [
        MATRICES.astype(bool),
        list(MATRICES),
        [sparse.csr_array(matrix) for matrix in MATRICES],
        pd.Series(GRAPHS),
        dict(enumerate(GRAPHS)),
    ],
    ids=["array", "list", "sparse", "series", "dictionary"],
)
def test_graphs_in_any_form_are_the_same_data(graph_model, observed):
    mixture = graph_model(observed)["cluster"].owner.op.mixture
    np.testing.assert_array_equal(mixture.data.values, MATRICES)
    assert mixture.data.distance == Spectral()


def test_graphs_are_clustered_compiled_and_read_without_the_model(
    graph_model, sample, tmp_path, caplog
):
    model = graph_model({f"net {row}": graph for row, graph in enumerate(GRAPHS)})
    with caplog.at_level(logging.INFO, "pymc"):
        sample(model, 100, tune=100).to_netcdf(tmp_path / "trace.nc")
    assert "runs in Python" not in caplog.text
    trace = az.from_netcdf(tmp_path / "trace.nc")
    assert pap.point_estimate(trace).values.tolist() == TRUTH
    assert pap.diagnose(trace).checks["fit"].ok
    central = pap.medoids(trace).values
    assert central.tolist() == pap.medoids(TRUTH, observed=GRAPHS, distance=Spectral()).tolist()
    title = pap.plot_medoids(trace)[1].get_title()
    assert f"net {central[1]}\n{GRAPHS[central[1]].number_of_edges()} edges" in title
    for shown in (
        pap.plot_clusters(trace).collections[0],
        pap.plot_synthetic(trace, model=model).collections[1],
    ):
        np.testing.assert_array_equal(shown.get_offsets()[:, 0], MATRICES.sum(axis=(1, 2)) / 2)
    plt.close("all")
    new = [nx.gnp_random_graph(10, p, seed=99) for p in (0.8, 0.1)]
    assert pap.predict(trace, new, model=model, n_simulations=2000).argmax(
        "cluster"
    ).values.tolist() == [1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("distance", [None, Hilbert()])
def test_series_run_compiled_and_report_their_distance(build, sample, distance):
    series, simulate = pd.DataFrame(papers_data(0)[0][:8]), pap.simulators.levy_volatility(50)
    model = build(simulator=simulate, base=papers_base(), observed=series, distance=distance)
    step = pap.ABCPartitionStep(epsilon=10, model=model)
    assert step._bound_mixtures[0].simulator.is_compiled
    trace = sample(model, step=step)
    stats = trace.sample_stats
    np.testing.assert_allclose(
        stats["cluster_cost"].values.mean(axis=-1), stats["cluster_distance"]
    )
    panels = pap.plot_medoids(trace, [0] * 5 + [1] * 3)
    assert [len(ax.lines) for ax in panels] == [5, 3]  # The medoid is one of the members.
    plt.close("all")


def simulate_word(rng, p):
    return "".join("ab"[int(rng.random() < p)] for _ in range(rng.integers(15, 25)))


def share(word):
    return word.count("b") / len(word)


@pytest.mark.parametrize(
    "distance", [Features(share), Custom(lambda a, b: abs(share(a) - share(b)))]
)
def test_any_objects(build, sample, distance):
    words = [most * length + few * 2 for most, few in ("ab", "ba") for length in range(15, 21)]
    model = build(
        simulator=simulate_word, base={"p": pm.Beta.dist(1, 1)}, observed=words, distance=distance
    )
    trace = sample(model, 150, tune=100)
    assert pap.point_estimate(trace).values.tolist() == TRUTH
    assert pap.summary(trace)["p_mean"].tolist() == pytest.approx([0.1, 0.9], abs=0.1)
    assert (pap.medoids(trace).values // 6).tolist() == [0, 1]
    assert "fit" not in pap.diagnose(trace).problems
    found = pap.predict(trace, ["b" * 19 + "a", "a" * 18 + "bb"], model=model, n_simulations=1000)
    assert found.argmax("cluster").values.tolist() == [1, 0]
    with pytest.raises(ValueError, match="are objects"):
        pap.plot_clusters(trace)


def test_a_simulator_may_return_networkx_graphs(graph_model):
    def simulate(rng, theta):
        return nx.gnp_random_graph(10, 1 / (1 + np.exp(-theta)), seed=int(rng.integers(2**32)))

    mixture = mixture_of(graph_model(simulator=simulate, distance=Spectral())["cluster"])
    rng, featurizer = np.random.default_rng(0), mixture.data.featurizer
    complete = mixture.component.simulator.point(rng, np.array([50.0]), featurizer)
    np.testing.assert_allclose(10 * complete, [0] + [10 / 9] * 9, atol=1e-8)


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ([nx.path_graph(10, nx.DiGraph)], "row 0 of observed is a directed graph"),
        (2 * MATRICES, "row 0 of observed is a weighted graph, which ergm cannot produce"),
        (MATRICES + np.eye(10), "looped"),
        (-MATRICES, "negative weight"),
        ([*GRAPHS, nx.path_graph(4)], r"shape \(4, 4\) in row 12 .*same nodes"),
        (GRAPHS[0], "must be a list of observations"),
        (MATRICES[0], "needs graphs"),
    ],
)
def test_unsuitable_graphs_are_refused(graph_model, observed, message):
    with pytest.raises((TypeError, ValueError), match=message):
        graph_model(observed)


def test_unsuitable_series_are_refused(build):
    options = {"simulator": pap.simulators.levy_volatility(20), "base": papers_base()}
    with pytest.raises(ValueError, match=r"differ in length; use distances.Table"):
        build(observed=[np.ones(20), np.ones(19)], **options)
    with pytest.raises(ValueError, match="transpose observed"):
        build(observed=np.ones((20, 12)), **options)
