"""The paper's samplers: rejection, and Algorithms 1 and 2."""

import dataclasses
import math

import numba
import numpy as np
import pytest
from laws import AGREES, DIFFERS, OTHER_PRIORS, PROBLEMS, discrepancy, features, rejection_features
from repeats import one_quick

import pymc_abc_partition as pap
from pymc_abc_partition._methods.abc.threshold.adaptive import SETTLING, create_schedule, record


@pytest.mark.parametrize(
    ("name", "prior"),
    one_quick([("1d, tied, q = 2", None), ("2d", None), ("1d", "finite"), ("1d", "user's")]),
)
def test_rejection_matches_brute_force(sample, name, prior):
    problem = PROBLEMS[name]
    problem = dataclasses.replace(problem, prior=OTHER_PRIORS[prior]) if prior else problem
    found = problem.sampled_features(sample, 3000, method="rejection")
    assert discrepancy(found, rejection_features(problem)) < AGREES
    looser = dataclasses.replace(problem, epsilon=2 * problem.epsilon)
    assert discrepancy(found, rejection_features(looser)) > DIFFERS


def twice_accepted_features(problem, size=10_000):
    """The first half of 2 n exchangeable items, given that both halves match the data."""
    rng, n, kept, batch = np.random.default_rng(0), len(problem.observed), [], 100_000
    doubled, rows = (
        dataclasses.replace(problem, observed=problem.observed * 2),
        np.arange(batch)[:, None],
    )
    while sum(map(len, kept)) < size:
        labels = doubled.draw_partitions(rng, batch)
        values = {k: v[rows, labels] for k, v in problem.draw_base(rng, labels.shape).items()}
        points = problem.simulate(rng, **values)
        (first, slots), (second, _) = (problem.match(half, rng) for half in np.hsplit(points, [n]))
        found = features(labels[rows, slots], [value[rows, slots] for value in values.values()])
        kept.append(found[np.maximum(first, second) <= problem.epsilon])
    return np.vstack(kept)


@pytest.mark.slow
@pytest.mark.parametrize("prior", [None, "finite"])
def test_repeating_until_accepted_weighs_each_state_by_its_acceptance(sample, prior):
    changes = {"observed": [0.9, -0.7, 1.3], "prior": OTHER_PRIORS.get(prior)}
    problem = dataclasses.replace(PROBLEMS["1d"], **changes)
    found = problem.sampled_features(sample, 20_000, method="urn")
    assert discrepancy(found, twice_accepted_features(problem)) < AGREES
    assert discrepancy(found, rejection_features(problem, 100_000)) > DIFFERS


@numba.njit
def follow(schedule, distances):
    thresholds = np.empty(len(distances))
    for index, distance in enumerate(distances):
        record(schedule, distance)
        thresholds[index] = schedule.epsilon[0]
    return thresholds


def test_the_adaptive_threshold_follows_the_formulas():
    distances = np.random.default_rng(0).exponential(size=8000)
    distances[::37] = np.inf
    schedule = create_schedule(pap.AdaptiveThreshold())
    rolling = np.array([np.sort(distances[end - 100 : end])[9] for end in range(100, 8001)])
    np.testing.assert_array_equal(follow(schedule, distances[:5000])[99:], rolling[:4901])
    limit = rolling[0]
    for trial in range(101, 5001):
        limit *= math.exp((trial + 1) ** (-2 / 3) * (0.1 - (distances[trial - 1] <= limit)))
    assert limit == pytest.approx(-math.log(0.9), rel=0.3)
    schedule.phase[0] = SETTLING
    first = np.exp(-np.arange(1, 3001) / 1000)
    second = (1 - first) * first
    expected = first * rolling[4900] + second * rolling[4901:] + (1 - first - second) * limit
    np.testing.assert_allclose(follow(schedule, distances[5000:]), expected)


@pytest.mark.parametrize(("adapt", "settles"), one_quick([("tuning", True), ("always", False)]))
def test_adaptive_runs_accept_a_tenth(build, sample, adapt, settles):
    options = {"method": "urn", "epsilon": pap.AdaptiveThreshold(adapt, decay=200), "q": 2}
    # One chain's limit is noisy: its rate has a standard deviation of 0.02.
    trace = sample(build(), 600, tune=1000, chains=8, abc_partition=options)
    stats = trace.sample_stats
    assert 1 / stats["cluster_n_trials"].mean() == pytest.approx(0.1, abs=0.03)
    assert (stats["cluster_distance"] <= stats["cluster_epsilon"]).all()
    assert (np.ptp(stats["cluster_epsilon"].values[0, 400:]) < 1e-4) == settles
    assert "epsilon" in pap.diagnose(trace).problems


def test_the_budget_ends_a_hopeless_draw(build, sample):
    options = {"method": "urn", "epsilon": 1e-6, "max_trials": 500}
    with pytest.raises(RuntimeError, match=r"max_trials = 500 .*smallest distance seen was 0\.\d"):
        sample(build(), abc_partition=options)


@pytest.mark.parametrize("solver", ["sinkhorn", "greenkhorn"])
def test_entropic_solvers_give_whole_matchings(sample, solver):
    problem = PROBLEMS["2d"]
    options = {"method": "urn", "epsilon": 1.2, "solver": solver}
    stats = sample(problem.model(), 100, abc_partition=options).sample_stats
    assert all(len(set(seeds)) == 4 for seeds in stats["z_seed"].values[0])
    assert (stats["z_distance"] <= 1.2).all()
    matched = stats["z_cost"].values.mean(axis=-1)
    np.testing.assert_allclose(matched, stats["z_distance"], rtol=0.1)


@pytest.mark.parametrize("options", [{"adapt": True}, {"acceptance": 1}, {"window": 0}])
def test_bad_adaptive_thresholds(options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        pap.AdaptiveThreshold(**options)
