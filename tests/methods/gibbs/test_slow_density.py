"""Sampling through surrogates of a density, against the exact run."""

import logging
import time

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap

QUIET = {"chains": 2, "cores": 1, "progressbar": False, "compute_convergence_checks": False}
HOURS = np.linspace(0.5, 6, 8)


def simulate(rng, height, rate):
    return height * np.exp(-rate * HOURS) + 0.3 * rng.standard_normal(8)


def logp(y, height, rate):
    return -np.sum((y - height * np.exp(-rate * HOURS)) ** 2) / 0.18


def jagged(y, height, rate):
    return -np.sum((y - height * np.exp(-rate * HOURS)) ** 2) / 0.18 + 3 * np.sin(300 * rate)


def build(density=logp, vary=True):
    rng = np.random.default_rng(0)
    y = [simulate(rng, *rng.lognormal([1.5, rate], 0.15)) for rate in [-1.4, -0.7] * 12]
    with pm.Model() as model:
        base = {"height": pm.LogNormal.dist(1.5, 0.5), "rate": pm.LogNormal.dist(-1, 0.6)}
        pap.PitmanYorMixture("z", simulate, base, y, logp=density, vary=vary)
    return model


def run(model, draws, **options):
    step = pap.MarginalStep(model=model, sweeps=4, **options)
    return pm.sample(draws, tune=100, step=step, model=model, random_seed=0, **QUIET)


@pytest.mark.parametrize("vary", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_they_give_the_exact_answer(vary):
    model = build(vary=vary)
    exact, copied = run(model, 1000), run(model, 1000, surrogates=True)
    assert np.abs(pap.similarity_matrix(exact) - pap.similarity_matrix(copied)).mean() < 0.03
    assert pap.diagnose(copied).checks["surrogates"].ok
    assert "surrogates" not in pap.diagnose(exact).checks
    longer = pap.resume(copied, 20, model=model, cores=1, progressbar=False)
    assert longer.sample_stats["z_surrogate_gap"].values[:, -1].max() < 0.2


@pytest.mark.slow
def test_a_density_that_they_cannot_copy_fails_the_run():
    assert "surrogates" in pap.diagnose(run(build(jagged), 300, surrogates=True)).problems


def test_a_long_exact_run_says_so_at_the_start(caplog):
    def slow(y, height, rate):
        time.sleep(0.001)
        return logp(y, height, rate)

    with (
        build(slow),
        caplog.at_level(logging.WARNING, "pymc"),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(pap.MarginalStep, "step", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            pm.sample(**QUIET)
    assert caplog.text.count("surrogates=True") == 1
