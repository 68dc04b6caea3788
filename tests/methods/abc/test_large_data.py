"""The choice of matching, the start from a subsample, and the limits on n."""

import numpy as np
import pymc as pm
import pytest
from cases import conjugate

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition._methods.abc.solver import choose_pairing

NUMBERS, VECTORS = (conjugate.CASES[name] for name in ("Gaussian, n = 100", "two dimensions"))


def model_of(build, observed):
    case = NUMBERS if observed.ndim == 1 else VECTORS
    return build(simulator=case.simulate, base=case.base(), observed=observed)


@pytest.mark.parametrize(
    ("shape", "epsilon", "is_paired"),
    [((2000,), None, False), ((400, 2), None, False), ((401, 2), None, True), ((401, 2), 1, False)],
)
def test_auto_pairs_by_a_fixed_rule(build, shape, epsilon, is_paired):
    model = model_of(build, np.random.default_rng(0).normal(size=shape))
    assert (
        choose_pairing(BoundMixture(model, *find_mixtures(model, None)), "auto", epsilon)
        == is_paired
    )


def test_too_many_for_an_exact_matching_are_refused_with_the_memory(build):
    model = model_of(build, np.random.default_rng(0).normal(size=(20_000, 2)))
    with pytest.raises(ValueError, match=r'20,000 rows.*at most 5,000.*13\.\d GB.*solver="paired"'):
        pap.ABCPartitionStep(epsilon=0.1, model=model)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["exact", "paired"])
def test_a_group_too_small_for_the_subsample_is_found(build, sample, solver):
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [1000, 495, 5])
    base = {"mu": pm.Normal.dist(0, 10), "sigma": pm.Gamma.dist(4, 4)}
    model = build(base=base, observed=rng.normal(np.array([-3, 3, 15])[truth]))
    trace = sample(model, 100, tune=300, abc_partition={"solver": solver})
    estimate = np.asarray(pap.point_estimate(trace))
    assert pap.compare_partitions(estimate, truth)["adjusted_rand_index"] > 0.95
    assert np.flatnonzero(estimate == estimate[-1]).tolist() == list(range(1495, 1500))
