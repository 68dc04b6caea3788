"""Whatever plain PyMC would say of a run, or keep of it, is said and kept."""

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap

RUN = {"tune": 100, "cores": 1, "random_seed": 1, "progressbar": False}
Y = np.random.default_rng(0).normal(np.repeat([-2.0, 2.0], 8))


def add_mixture():
    base, logp = {"mu": pm.Normal.dist(0, 3)}, lambda y, mu: -0.5 * (y - mu) ** 2
    pap.PitmanYorMixture("z", lambda rng, mu: rng.normal(mu), base, Y, logp=logp)


def test_divergences_are_told_by_sample_resume_and_diagnose(caplog):
    with pm.Model():
        add_mixture()
        x = pm.Normal("x", 1, 1, initval=1)
        pm.Potential("wall", pm.math.switch(x > 0.5, 0, -np.inf))
        idata = pap.sample(150, chains=2, step=pap.MarginalStep(), **RUN)
        assert "divergences" in caplog.text
        caplog.clear()
        pap.resume(idata, draws=10, progressbar=False, cores=1)
    assert "divergences" in caplog.text
    assert "divergences" in pap.diagnose(idata).problems


def test_pymc_judges_a_shared_parameter(caplog):
    def logp(y, mu, root):
        return -50 * (y - mu - root**2) ** 2

    with pm.Model():
        base, shared = {"mu": pm.Normal.dist(0, 0.01)}, {"root": pm.Normal.dist(0, 3)}
        y = 9 + Y / 20
        pap.PitmanYorMixture(
            "z",
            lambda rng, mu, root: rng.normal(mu + root**2, 0.1),
            base,
            y,
            logp=logp,
            shared=shared,
        )
        idata = pm.sample(100, chains=6, step=pap.MarginalStep(), **RUN)
    assert len(set(np.sign(idata["posterior"]["z_root"].values[:, -1]))) == 2
    assert "rhat statistic is larger" in caplog.text


def test_a_log_likelihood_that_was_asked_for_is_kept():
    with pm.Model():
        add_mixture()
        asked = {"idata_kwargs": {"log_likelihood": True}}
        idata = pap.sample(20, chains=2, step=pap.MarginalStep(), **asked, **RUN)
    assert idata["log_likelihood"]["z_observed"].shape == (2, 20, 16)


def test_predictive_draws_need_the_parameters():
    with pm.Model():
        add_mixture()
        idata = pm.sample(20, chains=1, step=pap.MarginalStep(), var_names=["z"], **RUN)
        with pytest.raises(ValueError, match="the trace has no z_mu"):
            pm.sample_posterior_predictive(idata, progressbar=False)
