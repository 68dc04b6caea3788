"""Residuals, and the predictive check, against what is known of a normal model."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._methods.learned.constants import read_kernel
from pymc_abc_partition._trace.mixture_trace import read_trace

QUIET = {"chains": 1, "progressbar": False, "compute_convergence_checks": False, "random_seed": 1}


def simulate(rng, level, x):
    """Each value keeps 0.7 of the last one's offset."""
    y, offset = np.empty(len(x)), 0.0
    for at in range(len(x)):
        offset = 0.7 * offset + rng.standard_normal()
        y[at] = level + x[at] + offset
    return y


def innovations(y, level, x):
    offsets = y - level - x
    return offsets - 0.7 * np.append(0, offsets[:-1])


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(0)
    x = [rng.integers(3, size=length) / 1 for length in rng.integers(20, 30, 24)]
    return [simulate(rng, rng.normal(), each) for each in x], x


def fit(y, x, step, **options):
    with pm.Model() as model:
        base = {"level": pm.Normal.dist(0, 1.5)}
        pap.PitmanYorMixture("z", simulate, base, y, covariates={"x": x}, **options)
        return model, pm.sample(100, tune=100, step=step(), **QUIET)


def logp(y, level, x):
    offsets = y - level - x
    return (
        -(
            offsets[0] ** 2
            + np.sum((offsets[1:] - 0.7 * offsets[:-1]) ** 2)
            + len(y) * np.log(2 * np.pi)
        )
        / 2
    )


def check_against_innovations(scores, idata, y, x):
    levels = idata.posterior["z_own_level"].values[0, np.random.default_rng(0).integers(100)]
    exact = np.concatenate(list(map(innovations, y, levels, x)))
    assert scores.dims == idata.observed_data["z_observed"].dims
    assert np.corrcoef(scores, exact)[0, 1] > 0.95
    assert 0.9 < scores.std() < 1.1
    assert abs(np.corrcoef(scores[1:], scores[:-1])[0, 1]) < 0.15


@pytest.fixture(scope="module")
def exact(study):
    return fit(*study, pap.MarginalStep, logp=logp)


def test_from_simulations_they_are_given_the_values_before(study, exact):
    model, idata = exact
    check_against_innovations(pap.residuals(idata, model=model), idata, *study)


def test_the_bands_hold_the_data_in_each_panel(study, exact):
    model, idata = exact
    ax = pap.plot_synthetic(idata, x="x", model=model)
    medians = pd.Series(np.concatenate(study[0])).groupby(np.concatenate(study[1])).median()
    np.testing.assert_allclose(ax.lines[1].get_ydata(), medians)
    corners = ax.collections[1].get_paths()[0].vertices
    assert np.abs(corners[:, 1] - np.interp(corners[:, 0], medians.index, medians)).max() < 0.7
    panels = pap.plot_synthetic(idata, by="x", model=model)
    assert [item.get_title() for item in panels] == ["x 0", "x 1", "x 2"]
    assert pap.plot_synthetic(idata, by="subgroup", model=model)[0].get_title() == "subgroup 0"
    with pytest.raises(ValueError, match=r"by must name.*'x', 'subgroup'.*'dose'"):
        pap.plot_synthetic(idata, by="dose", model=model)


def test_fast_errors_that_the_model_lacks_lie_above_its_band():
    def trials(rng, speed, is_hard):
        return np.column_stack(
            (rng.normal(speed + is_hard), 1.0 * (rng.random(len(is_hard)) < 0.1))
        )

    rng, is_hard = np.random.default_rng(0), np.tile([0.0, 1], (10, 50))
    y = np.array([trials(rng, 0, each) for each in is_hard])
    y[..., 1] = y[..., 0] - is_hard < -1.3
    with pm.Model():
        options = {"covariates": {"is_hard": is_hard}, "logp": lambda y, speed: -50 * speed**2}
        pap.PitmanYorMixture("z", trials, {"speed": pm.Normal.dist()}, y, **options)
        panels = pap.plot_synthetic(pm.sample(30, tune=30, **QUIET), by="is_hard")
    assert [ax.get_xlabel().startswith("quantile of") for ax in panels] == [
        False,
        False,
        True,
        True,
    ]
    assert (
        panels[2].lines[0].get_ydata()[0]
        > 2 * panels[2].collections[0].get_paths()[0].vertices[:, 1].max()
    )


@pytest.mark.slow
def test_a_kernel_gives_them_itself_and_a_normalised_log_likelihood(study, exact, recwarn):
    model, idata = fit(*study, lambda: pap.LearnedStep(simulations=10_000, progressbar=False))
    check_against_innovations(pap.residuals(idata), idata, *study)
    report = pap.diagnose(idata)
    assert report.checks["fit"].finding == "the residuals show no misfit"
    assert "calibration" in str(report.details)
    assert "calibration" not in str(report)
    recwarn.clear()
    learned = pm.compute_log_likelihood(idata, model=model, progressbar=False).log_likelihood
    assert not [item for item in recwarn if "compare" in str(item.message)]
    known = pm.compute_log_likelihood(exact[1].copy(), model=exact[0], progressbar=False)
    assert abs(float((learned["z_observed"] - known.log_likelihood["z_observed"]).mean())) < 0.2
    y, x = study
    steeper = [values + 0.8 * (each == 1) for values, each in zip(y, x, strict=True)]
    kernel = read_kernel(read_trace(idata, None))
    _, wrong = fit(steeper, x, lambda: pap.LearnedStep(kernel=kernel, progressbar=False))
    assert "where x is 1, " in pap.diagnose(wrong).checks["fit"].finding
