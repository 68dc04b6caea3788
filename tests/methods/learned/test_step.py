"""`LearnedStep` against exact answers, and on the models that ABC takes."""

import pickle

import arviz as az
import networkx as nx
import numpy as np
import pymc as pm
import pytest
from cases import conjugate, exact
from laws import normal_base, simulate_normal

import pymc_abc_partition as pap


def errors(trace, labels):
    return exact.errors(exact.summarise(trace.posterior["cluster"].values), exact.summarise(labels))


def index(trace, truth):
    return pap.compare_partitions(pap.point_estimate(trace), truth)["adjusted_rand_index"]


@pytest.mark.parametrize(
    ("name", "way", "wrong"),
    [
        ("Gaussian, n = 100", "as a density", (0, 0.5, 2, 16)),
        pytest.param("counts", "by contrast", (20, 2.5), marks=pytest.mark.slow),
    ],
)
def test_numbers_have_the_exact_posterior_and_not_another(name, way, wrong, build, learn, run):
    case = conjugate.CASES[name]
    y = case.data(np.random.default_rng(0))[:40]
    model = build(simulator=case.simulate, base=case.base(), observed=y)
    trace = run(model, kernel := learn(model, 10_000), 1500)
    assert way in repr(kernel)
    similarity, variation = errors(trace, case.exact_labels(y, seed=0, draws=5000))
    assert similarity < 0.025
    assert variation < 0.08
    assert errors(trace, exact.gibbs(y, case.marginal, wrong, seed=0, draws=2000))[0] > 0.025


@pytest.mark.slow
def test_series_have_the_exact_posterior_and_not_another(series, run):
    case, y, model_of, kernel = series
    trace = run(model_of(y), kernel, 1500)
    assert pap.plot_medoids(trace) is not None
    similarity, variation = errors(trace, case.exact_labels(y, seed=0, draws=4000))
    assert similarity < 0.04
    assert variation < 0.15
    assert errors(trace, case.exact_labels(y, seed=0, draws=1000, strength=30.0))[0] > 0.04


def simulate_failing(rng, mu):
    return rng.normal(mu, 1) if rng.random() < 1 / (1 + np.exp(-mu)) else np.nan


def simulate_failing_pairs(rng, mu):
    values = rng.normal(mu, 2, 4)
    return values if rng.random() < 1 / (1 + np.exp(-mu)) else values * np.nan


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "data"),
    [
        (simulate_failing, [0.0]),
        pytest.param(simulate_failing_pairs, [[-2.0, 2, -1, 1]], marks=pytest.mark.slow),
    ],
)
def test_a_failure_counts_against_its_parameters_as_in_abc(simulate, data, build, learn, run):
    model = build(simulator=simulate, base={"mu": pm.Normal.dist(0, 2)}, observed=data)
    trace, grid = run(model, learn(model, 8000), 1500), np.linspace(-8, 8, 801)
    weights = np.exp(-(grid**2) / 2 - grid**2 / 8) / (1 + np.exp(-grid))
    expected = grid @ weights / weights.sum()  # It is 0.34, and would be 0 without the failures.
    assert trace.posterior["cluster_mu"].mean() == pytest.approx(expected, abs=0.12)
    assert "simulations" in pap.diagnose(trace).problems


def test_a_saved_trace_is_summarised_drawn_resumed_and_predicts(build, sample, y, tmp_path):
    step = pap.LearnedStep(simulations=2000, progressbar=False, model=(model := build()))
    sample(model, 300, step=step, chains=2).to_netcdf(tmp_path / "trace.nc")
    trace, model = az.from_netcdf(tmp_path / "trace.nc"), build()
    labels = pap.point_estimate(trace, max_clusters=2)  # One number lies between the groups.
    assert pap.compare_partitions(labels, y > 0)["adjusted_rand_index"] == 1
    assert len(pap.summary(trace, labels)) == len(pap.medoids(trace, labels)) == 2
    assert "exact" not in repr(pap.diagnose(trace))
    for plot in (pap.plot_clusters, pap.plot_similarity, pap.plot_n_clusters):
        assert plot(trace) is not None
    assert pap.plot_synthetic(trace, model=model) is not None
    own = pap.predict(trace, y[:5], labels, model=model).argmax("cluster")
    np.testing.assert_array_equal(own, labels[:5])
    with pytest.warns(UserWarning, match="unlike any simulation"):
        pap.predict(trace, [1e4], model=model)
    more = pap.resume(trace, 10, model=model, cores=1, progressbar=False)
    assert more.posterior.sizes["draw"] == 310
    assert more.constant_data["cluster_kernel_file"].equals(trace.constant_data.cluster_kernel_file)


def test_a_trace_has_its_own_steps_kernel(build, learn, sample):
    model = build()
    kernels = [learn(model, 300, random_seed=seed) for seed in (0, 1)]
    first, _ = (pap.LearnedStep(kernel=kernel, model=model) for kernel in kernels)
    stored = sample(model, 5, step=first).constant_data["cluster_kernel_file"].values
    assert [stored.tobytes().startswith(item._encode()) for item in kernels] == [True, False]


def test_a_mixture_in_a_named_model_is_sampled_by_pap_sample(y):
    with pm.Model("inner") as model:
        pap.PitmanYorMixture("cluster", simulate_normal, normal_base(), y)
        step = pap.LearnedStep(simulations=1000, progressbar=False)
    trace = pap.sample(30, tune=30, chains=2, step=step, model=model, random_seed=0)
    assert index(trace, y > 0) == 1
    assert "budget" in pap.diagnose(trace).checks


def simulate_choice(rng, centre, kind):
    return rng.normal(0, 0.3, 4) + np.concatenate((centre, centre)) * (1, -1, 0)[kind]


@pytest.mark.slow
def test_vectors_discrete_parameters_hyperparameters_and_outcomes(sample):
    rng, truth = np.random.default_rng(0), np.arange(30) % 2
    y = np.array([simulate_choice(rng, np.array([2.0, -1.0]), kind) for kind in truth])
    with pm.Model() as model:
        base = {"centre": pm.Normal.dist(0, pm.HalfNormal("width", 3), shape=2)}
        base |= {"kind": pm.Categorical.dist([0.4, 0.4, 0.2]), "effect": pm.Normal.dist(0, 5)}
        pap.PitmanYorMixture("cluster", simulate_choice, base, y, strength=pm.Gamma("a", 2, 2))
        pm.Normal("outcome", model["cluster_effect"], 0.5, observed=rng.normal(4.0 * truth, 0.5))
        step = pap.LearnedStep(simulations=6000, progressbar=False)
    trace = sample(model, 150, tune=100, step=step)
    means = trace.posterior.mean(["chain", "draw"])
    assert index(trace, truth) == 1
    np.testing.assert_allclose(means["cluster_effect"], 4 * truth, atol=0.5)
    sizes = np.abs(trace.posterior["cluster_centre"]).mean(["chain", "draw", "cluster_obs"])
    np.testing.assert_allclose(sizes, [2, 1], atol=0.25)


def simulate_graph(rng, p):
    return nx.gnp_random_graph(10, p, seed=int(rng.integers(2**32)))


def simulate_word(rng, p):
    return "a" * rng.binomial(45, p)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulate", "distance"),
    [
        (simulate_graph, pap.distances.Spectral()),
        (simulate_word, pap.distances.Features(len)),
        (simulate_word, pap.distances.Custom(lambda one, other: abs(len(one) - len(other)))),
    ],
)
def test_graphs_and_objects(simulate, distance, build, learn, run):
    rng, truth = np.random.default_rng(0), np.arange(16) % 2
    y = [simulate(rng, 0.2 + 0.6 * label) for label in truth]
    model = build(
        simulator=simulate,
        base={"p": pm.Beta.dist(1, 1)},
        observed=y,
        distance=distance,
        vary=False,
    )
    trace = run(model, learn(model, 2000))
    assert np.asarray(pap.similarity_matrix(trace))[::2, 1::2].max() < 0.01
    means = trace.posterior["cluster_p"].values.reshape(-1, 2).mean(axis=0)
    shares = [(len(item) if isinstance(item, str) else item.size()) / 45 for item in y]
    np.testing.assert_allclose(means, np.reshape(shares, (-1, 2)).mean(axis=0), atol=0.03)
    placed = pap.predict(trace, y[:2], truth, model=model)
    assert placed.argmax("cluster").values.tolist() == [0, 1]


@pytest.mark.slow
def test_chains_in_other_processes_give_the_same_draws(build, kernel, run):
    model = build()
    here, there = (run(model, kernel, 10, chains=2, cores=cores) for cores in (1, 2))
    assert here.posterior["cluster_mu"].equals(there.posterior["cluster_mu"])
    assert pickle.loads(pickle.dumps(kernel))._encode() == kernel._encode()


def test_bad_arguments_are_refused_before_any_simulation(build, kernel, y):
    model = build()
    for options, message in [
        ({"simulations": 10}, "simulations must be an integer >= 200, got 10"),
        ({"max_seconds": 0}, "max_seconds must be positive"),
        ({"executor": 4}, "executor must be"),
        ({"store": 3}, "store must be a path"),
        ({"store": __file__}, "store must be a folder"),
        ({"random_seed": "a"}, "random_seed must be"),
        ({"sweeps": 0}, "sweeps must be"),
        ({"kernel": "kernel.npz"}, "LearnedKernel.load"),
        ({"kernel": kernel, "simulations": 5000}, "simulations would be ignored"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            pap.LearnedStep(model=model, **options)
    with model:
        pap.PitmanYorMixture("other", simulate_normal, normal_base(), y)
        with pytest.raises(ValueError, match="var_name must be one of"):
            pap.learn_kernel()
        with pytest.raises(ValueError, match="serves one mixture"):
            pap.LearnedStep(kernel=kernel)
