"""A trace with a model that was built again: the same answers, or a refusal that says why."""

import dataclasses
import inspect

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from repeats import one_quick

import pymc_abc_partition as pap

QUIET = {"cores": 1, "progressbar": False, "random_seed": 0, "compute_convergence_checks": False}
RNG = np.random.default_rng(0)
AGE, DOSE, ARM = RNG.normal(size=24), RNG.random(24), np.tile(["a", "b", "c"], 8)
Y = RNG.normal(np.repeat([0, 50], 12) + 2 * (ARM == "b") + 0.5 * AGE, 0.5, (3, 24)).T


def low(rng, mu, noise, tilt, dose):
    return mu + dose + tilt * np.arange(3.0) + noise * rng.standard_normal(3)


def high(rng, mu, noise):
    return mu + 50 + noise * rng.standard_normal(3)


def low_logp(y, mu, noise, tilt, dose):
    return -0.5 * (((y - mu - dose - tilt * np.arange(3.0)) / noise) ** 2).sum() - 3 * np.log(noise)


def high_logp(y, mu, noise):
    return -0.5 * (((y - mu - 50) / noise) ** 2).sum() - 3 * np.log(noise)


def base_of(order=("mu", "noise", "tilt"), width=3):
    laws = {"mu": pm.Normal.dist(0, width), "noise": pm.LogNormal.dist(-0.7, 0.3)}
    laws["tilt"] = pm.Normal.dist(0, 0.3)
    return {name: laws[name] for name in order}


def vary_of(names=("mu", "noise", "tilt"), effects=("age", "arm"), **options):
    return pap.Variation(list(names), effects={"mu": list(effects)}, **options)


def covariates_of(levels="abc", age=AGE, dose=DOSE):
    return {"age": age, "arm": pd.Categorical(ARM, list(levels)), "dose": dose}


def build(**changes):
    arguments = {"simulator": {"low": low, "high": high}, "base": base_of(), "observed": Y}
    arguments |= {"logp": {"low": low_logp, "high": high_logp}, "vary": vary_of()}
    with pm.Model() as model:
        pap.PitmanYorMixture("c", **(arguments | {"covariates": covariates_of()} | changes))
    return model


@pytest.fixture(scope="module")
def fit(sample):
    model = build()
    return model, sample(model, 40, tune=100)


def forecast(idata, model):
    return pap.forecast(idata, {"arm": ["b"] * 24}, model=model, random_seed=0).values


def replicate(idata, model):
    options = {"var_names": ["c_observed"], "random_seed": 0, "progressbar": False}
    drawn = pm.sample_posterior_predictive(idata, model, **options).posterior_predictive
    return drawn["c_observed"].mean(("chain", "draw")).values


def predict(idata, model):
    new = {"age": [0.0, 1.0], "arm": ["a", "b"], "dose": [0.5, 0.5]}
    values = [[0.5] * 3, [52.0] * 3]
    return pap.predict(idata, values, covariates=new, model=model, progressbar=False).values


def log_likelihood(idata, model):
    options = {"extend_inferencedata": False, "progressbar": False}
    found = pm.compute_log_likelihood(idata, model=model, **options)
    return found["c_observed"].mean(("chain", "draw")).values


def resume(idata, model):
    return pap.resume(idata, 40, model=model, **QUIET)


def recovery(idata, model):
    return pap.recovery(idata, 2, draws=20, tune=20, model=model, progressbar=False)


def reordered():
    return build(
        simulator={"high": high, "low": low},
        base=base_of(("tilt", "mu", "noise")),
        vary=vary_of(("noise", "tilt", "mu"), ("arm", "age")),
        covariates=covariates_of("acb"),
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("ask", "tolerance"),
    one_quick([(forecast, 1e-9), (replicate, 0.4), (predict, 0.05), (log_likelihood, 0.4)]),
)
def test_another_order_gives_the_same_answers(fit, ask, tolerance):
    model, idata = fit
    np.testing.assert_allclose(ask(idata, reordered()), ask(idata, model), 0, tolerance)


def test_so_does_another_first_level_in_a_forecast(fit):
    model, idata = fit
    other = build(covariates=covariates_of("bca"))
    np.testing.assert_allclose(forecast(idata, other), forecast(idata, model), 0, 1e-9)


def test_a_run_goes_on_in_the_traces_order(fit):
    model, idata = fit
    longer = resume(resume(idata, reordered()), model)
    old, new = idata.posterior, longer.posterior
    np.testing.assert_allclose(pap.model_probabilities(longer).sel(model="high"), Y[:, 0] > 25)
    for name in ("c_model", "c_effect_mu", "c_correlation"):
        xr.testing.assert_identical(new[name].isel(draw=slice(40)), old[name])
    again = pm.compute_deterministics(
        new.to_dataset() if hasattr(new, "to_dataset") else new, model=model, progressbar=False
    )
    np.testing.assert_allclose(again["c_correlation"], new["c_correlation"], 0, 1e-9)
    effects = new["c_effect_mu"].isel(draw=slice(40, 80)).mean(("chain", "draw")).to_series()
    assert effects[["age", "arm[b]", "arm[c]"]].tolist() == pytest.approx([0.5, 2, 0], abs=0.5)
    scales = longer.sample_stats["c_scale"].values
    np.testing.assert_allclose(scales[:, 40:], scales[:, :1].repeat(80, axis=1))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_a_traces_kernel_is_lined_up_too(sample):
    step = {"learned": {"simulations": 400, "reader": False}}
    idata = sample(model := build(logp=None, vary=False, covariates={"dose": DOSE}), 20, **step)
    other = build(
        simulator={"high": high, "low": low},
        base=base_of(("tilt", "mu", "noise")),
        logp=None,
        vary=False,
        covariates={"dose": DOSE},
    )
    ask = {"new": Y[[0, -1]], "covariates": {"dose": DOSE[[0, -1]]}, "progressbar": False}
    first, second = (pap.predict(idata, model=each, **ask).values for each in (model, other))
    np.testing.assert_allclose(second, first, 0, 0.03)
    chances = pap.model_probabilities(resume(idata, other)).sel(model="high")
    np.testing.assert_allclose(chances, Y[:, 0] > 25, 0, 0.05)


def rewritten(rng, mu, noise):
    return mu + 40 + noise * rng.standard_normal(3)


#: By the argument that it tests: a change, and what the refusal names.
FOR_ANY_USE = {
    "simulator": ({"simulator": {"low": low, "high": rewritten}}, r"simulator\['high'\]"),
    "observed": ({"observed": Y[::-1]}, "other data"),
    "shared": (
        {"base": base_of(("mu", "tilt")), "shared": base_of(("noise",))},
        r"the parameters: .*noise \(shared\)",
    ),
    "vary": ({"vary": False, "covariates": {"dose": DOSE}}, r"vary=\['mu', 'noise', 'tilt'\]"),
    "names": ({"vary": vary_of(("mu", "tilt"))}, "the parameters that vary"),
    "effects": (
        {"vary": vary_of(effects=["age"]), "covariates": {"age": AGE, "dose": DOSE}},
        "the effects on 'mu'",
    ),
    "spread": ({"vary": vary_of(spread={"mu": 0.3})}, "the fixed spread of 'mu'"),
    "equal_spreads": ({"vary": vary_of(equal_spreads=True)}, "equal_spreads"),
    "correlated": ({"vary": vary_of(correlated=False)}, "correlated"),
    "covariates": ({"covariates": covariates_of(dose=DOSE[::-1])}, "the covariate 'dose'"),
    "a predictor": ({"covariates": covariates_of(age=AGE + 1)}, "the covariate 'age'"),
}
FOR_INFERENCE = {
    "base": ({"base": base_of(width=30)}, "the prior of 'mu'"),
    "strength": ({"strength": 3.0}, "the strength: the trace has 1, and the model 3"),
    "discount": ({"discount": 0.0}, "the discount"),
    "logp": ({"logp": {"low": low_logp, "high": lambda y, mu: -np.abs(y - mu).sum()}}, "logp"),
    "a spread's prior": ({"vary": vary_of(spread={"mu": pm.HalfNormal.dist()})}, "the spreads"),
    "an LKJ prior": ({"vary": vary_of(correlated=2)}, r"uniform, and the model LKJ\(2\)"),
    "the first level": ({"covariates": covariates_of("bca")}, "the first level of 'arm'"),
}


@pytest.mark.parametrize("change", FOR_ANY_USE)
def test_a_draw_with_another_meaning_is_refused(fit, change):
    changes, message = FOR_ANY_USE[change]
    model = build(**changes)
    for ask in (forecast, predict, resume, recovery, log_likelihood):
        with pytest.raises(ValueError, match=message):
            ask(fit[1], model)


@pytest.mark.slow
@pytest.mark.parametrize("change", ["simulator", "vary", "covariates"])
def test_also_in_predictive_draws(fit, change):
    changes, message = FOR_ANY_USE[change]
    with pytest.raises(ValueError, match=message):
        replicate(fit[1], build(**changes))


@pytest.mark.parametrize("change", FOR_INFERENCE)
def test_another_prior_serves_to_simulate_and_not_to_infer(fit, change):
    (changes, message), (model, idata) = FOR_INFERENCE[change], fit
    other = build(**changes)
    np.testing.assert_allclose(forecast(idata, other), forecast(idata, model), 0, 1e-9)
    for ask in (predict, resume, recovery, log_likelihood):
        with pytest.raises(ValueError, match=message):
            ask(idata, other)


def test_no_argument_is_forgotten():
    arguments = {*inspect.signature(pap.PitmanYorMixture).parameters}
    arguments |= {field.name for field in dataclasses.fields(pap.Variation)}
    # These change names, or the data as they are compared; or nothing that a draw means.
    untested = {"name", "dims", "distance", "allow_missing", "batched"}
    assert arguments - FOR_ANY_USE.keys() - FOR_INFERENCE.keys() == untested


def test_models_are_not_reordered_under_variables_that_go_by_their_positions(fit):
    with reordered() as model:
        pm.Normal("outcome", pm.Normal("by_model", shape=2)[model["c_model"]], observed=AGE)
    with pytest.raises(ValueError, match=r"list them as \['low', 'high'\]"):
        forecast(fit[1], model)


def test_without_its_recorded_behaviour_a_trace_takes_another_simulator(fit):
    idata, model = fit[1].copy(), build(simulator={"low": low, "high": rewritten})
    del idata["constant_data"]["c_recorded_behaviour"]
    assert forecast(idata, model)[..., 12:, :].mean() == pytest.approx(42, abs=1)
