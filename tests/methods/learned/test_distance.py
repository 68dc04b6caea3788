import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap


def simulate_level(rng, level):
    return np.array([rng.normal(level, 1), rng.normal(0, 5), rng.normal(level, 1), rng.normal()])


@pytest.fixture(scope="module")
def levels(build, learn):
    rng, truth = np.random.default_rng(0), np.arange(20) % 2
    y = np.array([simulate_level(rng, 6.0 * label - 3) for label in truth])
    arguments = {"simulator": simulate_level, "base": {"level": pm.Normal.dist(0, 3)}}
    return y, truth, arguments, learn(build(observed=y, **arguments), 3000)


def test_its_points_follow_the_sufficient_statistic(levels):
    y, _, _, kernel = levels
    points = pap.distances.Learned(kernel)._bind(y).points
    assert points.shape == (20, 1)
    assert abs(np.corrcoef(points[:, 0], y[:, 0] + y[:, 2])[0, 1]) > 0.99


@pytest.mark.slow
def test_abc_runs_compiled_with_it(levels, build, sample):
    y, truth, arguments, kernel = levels
    model = build(observed=y, distance=pap.distances.Learned(kernel), **arguments)
    step = pap.ABCPartitionStep(model=model)
    assert step._bound_mixtures[0].simulator.is_compiled
    estimate = pap.point_estimate(sample(model, 100, tune=100, step=step))
    assert pap.compare_partitions(estimate, truth)["adjusted_rand_index"] == 1


def test_other_data_and_other_arguments_are_refused(levels):
    with pytest.raises(ValueError, match=r"takes the shape \(4,\)"):
        pap.distances.Learned(levels[3])._bind(np.zeros((5, 3)))
    with pytest.raises(TypeError, match="kernel must be a LearnedKernel"):
        pap.distances.Learned("kernel.npz")
