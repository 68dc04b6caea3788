"""`MarginalStep`, against the posterior found by enumerating all partitions of six items."""

import logging

import numpy as np
import pymc as pm
import pytest
from laws import (
    AGREES,
    DIFFERS,
    DISCOUNT,
    OTHER_PRIORS,
    STRENGTH,
    discrepancy,
    partitions,
    prior_law,
    which_partition,
)
from repeats import one_quick
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc import memory

Y = np.array([0.9, -1.2, 1.6, -0.7, 0.2, 3.0])
M, KAPPA, A, B = 0.5, 0.4, 3, 1.5


def simulate(rng, mu, s2):
    return rng.normal(mu, np.sqrt(s2))


def logp(y, mu, s2):
    return -0.5 * ((y - mu) ** 2 / s2 + np.log(s2))


def base(variance=None):
    s2 = pm.InverseGamma.dist(A, B) if variance is None else variance
    return {"mu": pm.Normal.dist(M, pm.math.sqrt(s2 / KAPPA)), "s2": s2}


def model_of(prior=None, **changes):
    prior = prior or pap.priors.PitmanYor(STRENGTH, DISCOUNT)
    arguments = {"simulator": simulate, "base": base(), "observed": Y, "logp": logp} | changes
    with pm.Model() as model:
        pap.PartitionMixture("z", prior=prior, **arguments)
    return model


def enumerated(prior=None, kappa=KAPPA):
    """The law of the partition, and the posterior mean of the last observation's mu."""
    law, means = prior_law(prior, 6), []
    for row, labels in enumerate(partitions(6)):
        for members in (Y[labels == label] for label in set(labels)):
            shape = B / A * (np.eye(len(members)) + 1 / kappa)
            law[row] *= stats.multivariate_t([M] * len(members), shape, df=2 * A).pdf(members)
        members = Y[labels == labels[-1]]
        means.append((members.sum() + kappa * M) / (len(members) + kappa))
    return law / law.sum(), law @ means / law.sum()


def coarse(indicators):
    """Pairs together, and numbers of clusters: sharper than 203 rare partitions alone."""
    rows, (first, second) = partitions(6), np.triu_indices(6, 1)
    return indicators @ np.hstack([rows[:, first] == rows[:, second], np.eye(6)[rows.max(axis=1)]])


@pytest.mark.parametrize(
    ("prior", "auxiliary"),
    one_quick([(None, "auto"), (None, 0), (None, 1), (None, 5), ("finite", 0), ("user's", 2)]),
)
def test_the_posterior_matches_enumeration(sample, prior, auxiliary):
    prior = OTHER_PRIORS.get(prior)
    model = model_of(prior)
    trace = sample(model, 10_000, step=pap.MarginalStep(auxiliary=auxiliary, model=model))
    found, (law, mean) = which_partition(trace.posterior["z"].values[0]), enumerated(prior)
    common = law > 1e-3
    assert discrepancy(found[:, common], law[common]) < AGREES
    assert discrepancy(coarse(found), coarse(law)) < AGREES
    assert discrepancy(coarse(found), coarse(enumerated(prior, kappa=0.1)[0])) > DIFFERS
    assert trace.posterior["z_mu"].values[..., -1].mean() == pytest.approx(mean, abs=0.04)
    assert pap.diagnose(trace).ok


def with_precision():
    tau = pm.Gamma.dist(A, B)
    return {
        "base": {"tau": tau, "mu": pm.Normal.dist(M, tau=KAPPA * tau)},
        "simulator": lambda rng, mu, tau: simulate(rng, mu, 1 / tau),
        "logp": lambda y, mu, tau: stats.norm.logpdf(y, mu, tau**-0.5),
    }


def test_the_conjugate_pair_is_recognised_by_its_precision():
    method = pap.MarginalStep(auxiliary=0, model=model_of(**with_precision()))._setups[0].algorithm
    assert method[:4] == pytest.approx((M, KAPPA, A, B))
    assert method.power == -1


@pytest.mark.parametrize(
    "changes",
    [
        lambda: {"base": base(pm.LogNormal.dist())},
        lambda: {"base": base() | {"mu": pm.Normal.dist(0, 3)}},
        lambda: {"logp": lambda y, mu, s2: -abs(y - mu) / s2 - np.log(s2)},
    ],
)
def test_algorithm_2_is_refused_for_other_pairs(changes):
    with model_of(**changes()), pytest.raises(ValueError, match="not the conjugate Gaussian"):
        pap.MarginalStep(auxiliary=0)


@pytest.mark.slow
def test_a_density_in_python_gives_the_compiled_trace(sample, caplog):
    def in_python(y, **values):
        return logp(y, **values)

    traces = []
    for density, options in ((logp, {}), (in_python, {"cores": 2})):
        model = model_of(logp=density)
        with caplog.at_level(logging.INFO, "pymc"):
            step = pap.MarginalStep(auxiliary=2, sweeps=2, model=model)
        traces.append(sample(model, chains=2, step=step, **options).posterior["z_mu"])
    np.testing.assert_allclose(*traces)
    assert caplog.text.count("The logp runs in Python") == 1


@pytest.mark.slow
def test_the_ready_made_simulators_bring_their_densities(sample):
    rng = np.random.default_rng(0)
    y = rng.normal(np.repeat([-5, 5], 10)[:, None], 1, (20, 2))
    shapes = {"a": pm.Normal.dist(0, 5, shape=2), "g": pm.Normal.dist(0, 0.5, shape=2)}
    shapes |= {name: pm.Gamma.dist(4, rate, shape=2) for name, rate in (("b", 4), ("k", 20))}
    simulator = pap.simulators.multivariate_g_and_k(0.2)
    model = model_of(simulator=simulator, base=shapes, observed=y, logp=None)
    step = pap.MarginalStep(model=model)
    assert step._bound_mixtures[0].density.is_compiled
    assert step._bound_mixtures[0].simulator.is_compiled
    assert pap.point_estimate(sample(model, 100, step=step)).values.tolist() == [0] * 10 + [1] * 10


def test_bad_densities(sample):
    with model_of(logp=None), pytest.raises(ValueError, match="has logp=None"):
        pap.MarginalStep()
    with pytest.raises(ValueError, match="logp needs the argument 'sd'"):
        model_of(logp=lambda y, mu, sd: 0.0)
    with pytest.raises(TypeError, match="must return one number"):
        model_of(logp=lambda y, mu: np.zeros(2))
    model = model_of(logp=lambda y, mu: 0.0 if y < 2 else -np.inf)
    with pytest.raises(RuntimeError, match=r"logp is -inf or NaN in rows \[5\]"):
        sample(model, step=pap.MarginalStep(model=model))


def test_scipys_density_is_given_many_numbers_at_once(sample):
    sizes = []

    def counting(y, mu, s2):
        sizes.append(np.size(y))
        return stats.norm._logpdf((y - mu) / s2**0.5) - np.log(s2) / 2

    def means(density):
        model = model_of(logp=density)
        step = pap.MarginalStep(sweeps=1, model=model)
        return sample(model, 5, tune=0, step=step).posterior["z_mu"].values

    np.testing.assert_allclose(means(counting), means(logp))
    assert len(Y) in sizes


def test_an_error_in_the_density_names_the_parameters(sample):
    def fragile(y, mu, s2):
        if mu > 2.9 and y == Y[-1] and s2 < 0.3:
            raise ValueError("too narrow")
        return -0.5 * ((y - mu) ** 2 / s2 + np.log(s2))

    model = model_of(logp=fragile)
    with pytest.raises(RuntimeError, match=r"logp raised ValueError \(too narrow\) for mu="):
        sample(model, 500, step=pap.MarginalStep(model=model))


@pytest.mark.slow
def test_groups_are_found_under_a_base_that_misses_them_by_far(sample):
    y = np.random.default_rng(0).normal(np.repeat([5.0, 5.1, 5.2], 150), 0.005)
    vague = {"mu": pm.Normal.dist(0, 1e4), "s2": pm.LogNormal.dist(0, 8)}
    model = model_of(base=vague, observed=y)
    trace = sample(model, 50, tune=100, step=pap.MarginalStep(model=model))
    assert pap.point_estimate(trace).values.tolist() == np.repeat([0, 1, 2], 150).tolist()


def test_a_trace_too_large_for_memory_is_refused(sample, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 15_000)
    model = model_of()
    step = pap.MarginalStep(model=model)
    for options in ({"step": step}, {}):
        with pytest.raises(MemoryError, match=r"var_names=\['z', 'z_n_clusters'\]"):
            sample(model, 50, **options)
    assert sample(model, 50, step=step, var_names=["z", "z_n_clusters"]).posterior["z"].size == 300
