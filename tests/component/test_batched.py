"""A batched simulator is called once for many observations, each with its own arguments."""

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._model.variables import mixture_of

BASE = {"mu": pm.Normal.dist(0, 3)}


@pytest.mark.slow
def test_a_batch_has_one_length_and_each_member_its_own_design(build):
    calls = []

    def simulate(rng, mu, dose):
        calls.append(dose.shape)
        return mu[:, None] + dose + rng.normal(0, 1e-9, dose.shape)

    doses = [np.arange(length) + 10.0 * row for row, length in enumerate([2, 3, 2, 3, 3])]
    options = {"observed": doses, "covariates": {"dose": doses}, "batched": True}
    simulator = mixture_of(
        build(simulator=simulate, base=BASE, **options)["cluster"]
    ).component.simulator
    calls.clear()
    made = simulator.replicate(np.random.default_rng(0), np.arange(5.0)[:, None])
    assert calls == [(2, 2), (3, 3)]
    for row, (item, dose) in enumerate(zip(made, doses, strict=True)):
        np.testing.assert_allclose(item, row + dose, atol=1e-6)


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        (lambda rng, mu: rng.normal(mu.sum()), "for a batch of 1"),
        (lambda rng, mu: mu + rng.normal(), "same observation for every member"),
    ],
)
def test_a_simulator_that_is_not_batched_is_refused(build, simulate, message):
    with pytest.raises(ValueError, match=message):
        build(simulator=simulate, base=BASE, batched=True)


def test_pm_sample_learns_its_kernel_in_few_calls(build, sample, y):
    calls = []

    def simulate(rng, mu):
        calls.append(len(mu))
        return rng.normal(mu, 0.6)

    trace = sample(
        build(simulator=simulate, base=BASE, batched=True), learned={"simulations": 3000}
    )
    assert trace.sample_stats["cluster_method_learned"].all()
    assert sum(size for size in calls if size > 50) > 2800
    assert pap.compare_partitions(pap.point_estimate(trace), y > 0)["adjusted_rand_index"] > 0.8
