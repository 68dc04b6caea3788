"""The models of the files `tests/stored/{kernel,store,learned}*`, which releases have written."""

import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap


def simulate_trials(rng, level, noise, hard, age):
    return rng.normal(level + 0.5 * hard + 0.02 * age, noise)


def simulate_dosed(rng, level, noise, dose):
    return rng.normal(level * dose, noise)


def trials():
    """Return rows of unequal lengths, with gaps and both kinds of covariate."""
    rng = np.random.default_rng(0)
    hard = [rng.integers(0, 2, length).astype(float) for length in range(6, 14)]
    age = rng.uniform(20, 60, 8)
    y = [simulate_trials(rng, 4 * (at % 2) - 2, 1, hard[at], age[at]) for at in range(8)]
    y[1][2] = y[4][0] = y[4][7] = np.nan
    return {"observed": y, "covariates": {"hard": hard, "age": age}, "allow_missing": True}


def dosed():
    """Return numbers with a covariate, whose likelihood is learned as a density."""
    rng = np.random.default_rng(0)
    dose = rng.uniform(1, 2, 8)
    y = simulate_dosed(rng, 4 * (np.arange(8) % 2) - 2, 1, dose)
    return {"observed": y, "covariates": {"dose": dose}}


def simulate_choices(rng, level, noise):
    y, memory = np.empty(30), 0.0
    for trial in range(30):
        y[trial] = rng.random() * (1 + np.exp(-level * memory / noise)) < 1
        memory = 0.6 * memory + y[trial] - 0.5
    return y


def choices():
    """Return codes, whose kernel has a reader that predicts each row."""
    rng = np.random.default_rng(0)
    return {"observed": np.array([simulate_choices(rng, level, 1) for level in [-2, 2] * 4])}


def simulate_diary(rng, level, noise, dose):
    y, mood = np.empty((len(dose), 3)), 0.0
    for day in range(len(dose)):
        mood = 0.8 * mood + rng.normal(level * dose[day], noise)
        y[day, 0], y[day, 1] = mood, rng.poisson(20 * np.exp(np.tanh(mood)))
        y[day, 2] = rng.logistic() < mood
    return y


def diary():
    """Return a real, a count and a code that have a past, and one outlier."""
    rng = np.random.default_rng(0)
    doses = rng.uniform(0, 1, (8, 12))
    y = np.array([simulate_diary(rng, 2.0 * (at % 2) - 1, 1, doses[at]) for at in range(8)])
    y[3, 5, 0] = 40
    return {"observed": y, "covariates": {"dose": doses}}


STUDIES = {"trials": (simulate_trials, trials), "dosed": (simulate_dosed, dosed)}
STUDIES |= {"choices": (simulate_choices, choices), "diary": (simulate_diary, diary)}
#: Where the stored likelihoods were taken: the noise, and then the level.
ATOMS = np.array([[0.8, -2.0], [1.0, 0.3], [1.3, 2.1]])


def model_of(name, **changes):
    simulate, study = STUDIES[name]
    with pm.Model() as model:
        arguments = {"simulator": simulate, "base": {"level": pm.Normal.dist(0, 2)}, "vary": False}
        arguments["shared"] = {"noise": pm.LogNormal.dist(0, 0.3)}
        pap.PitmanYorMixture("cluster", **(arguments | study() | changes))
    return model


def simulate_level(rng, level, noise):
    return rng.normal(level, noise)


def logp_level(y, level, noise):
    return -0.5 * ((y - level) / noise) ** 2 - np.log(noise)


def described(**changes):
    """Return the model of `stored/format_4.nc`, whose trace records how it behaves."""
    arguments = {"simulator": simulate_level, "logp": logp_level, "covariates": None}
    return model_of("dosed", **arguments | {"vary": True} | changes)


def log_likelihoods_of(kernel, model, atoms):
    """Return a row for each atom: the log likelihoods that the sampler is given."""
    likelihood = pap.LearnedStep(kernel=kernel, model=model)._setups[0].likelihood()
    n, found = likelihood.n_rows, np.empty((len(atoms), likelihood.n_rows))
    for atom, row in zip(atoms, found, strict=True):
        inputs = np.concatenate([atom, [n], np.arange(n), likelihood.payload])
        likelihood.evaluate(np.random.default_rng(0), inputs, row)
    return found


def variation_asked_for(idata, model, **options):
    """Return the one that `resume` prints, as it refuses a trace with earlier default priors."""
    with pytest.raises(ValueError, match="earlier release") as refusal:
        pap.resume(idata, model=model)
    return pap.Variation(
        **eval(f"dict({str(refusal.value).partition('Variation: ')[2]})"), **options
    )
