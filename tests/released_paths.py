"""A model for each way in which a kernel of format 3 reads its data.

The release wrote a kernel, a store and a trace of each into `stored/format_3_paths`, and beside
them, in `answers.npz`, what `answers_of` then gave. None of those files may be made again.
"""

import numpy as np
import pandas as pd
import pymc as pm

import pymc_abc_partition as pap

N = 8
LEVELS = np.tile([-1.0, 1.0], N // 2)
#: Those of the new observations. The middle ones could be of either cluster.
NEW_LEVELS = np.array([-1.0, -0.2, 0.2, 1.0])


def simulate_image(rng, level):
    return rng.normal(level * np.sin(np.arange(36.0)).reshape(6, 6), 1.5)


def simulate_two_series(rng, level):
    return rng.normal(level * np.cos(np.arange(40.0)).reshape(2, 20), 1.5)


def simulate_panel(rng, level):
    return rng.normal(level * np.linspace(-1, 1, 8), 0.7)


def simulate_rewards(rng, level):
    """The second column says nothing of the level."""
    y = np.empty((30, 2))
    for trial in range(30):
        y[trial, 0] = rng.random() * (1 + np.exp(-level)) < 1
        y[trial, 1] = rng.random() < 0.5
    return y


def simulate_steady(rng, level):
    return rng.normal(level, 1, 6)


def simulate_drifting(rng, level, drift):
    return rng.normal(level + drift * np.arange(6.0), 1)


def simulate_record(rng, level):
    return {"values": rng.normal(level, 1, rng.integers(3, 7))}


def moments(y):
    return np.array([y.mean(), y.std()])


def record_moments(record):
    return moments(record["values"])


def record_cost(first, second):
    return abs(first["values"].mean() - second["values"].mean())


def people(count):
    return {
        "age": np.linspace(20, 60, count),
        "arm": pd.Categorical(["dose", "placebo", "placebo", "dose"] * (count // 4)),
    }


PATHS = {
    "grid": lambda: {"simulator": simulate_image},
    "by_columns": lambda: {"simulator": simulate_two_series},
    "all_at_once": lambda: {"simulator": simulate_panel},
    "idle_columns": lambda: {"simulator": simulate_rewards},
    "several_models": lambda: {
        "simulator": {"steady": simulate_steady, "drifting": simulate_drifting},
        "base": {"level": pm.Normal.dist(0, 1), "drift": pm.Normal.dist(0, 0.5)},
    },
    "features": lambda: {"simulator": simulate_steady, "distance": pap.distances.Features(moments)},
    "objects": lambda: {
        "simulator": simulate_record,
        "distance": pap.distances.Features(record_moments),
    },
    "objects_by_cost": lambda: {
        "simulator": simulate_record,
        "distance": pap.distances.Custom(record_cost),
    },
    "effects": lambda: {
        "simulator": simulate_drifting,
        "base": {"level": pm.Normal.dist(0, 1), "drift": pm.HalfNormal.dist(0.2)},
        "covariates": people(N),
        "vary": pap.Variation(effects={"level": ["age", "arm"]}),
    },
}


def observations_of(path, levels, seed):
    simulate, rng = PATHS[path]()["simulator"], np.random.default_rng(seed)
    if path in ("several_models", "effects"):
        return [simulate_drifting(rng, level, 0.3 * (level > 0)) for level in levels]
    return [simulate(rng, level) for level in levels]


def model_of(path, **changes):
    arguments = {"base": {"level": pm.Normal.dist(0, 1)}, "vary": False}
    arguments["observed"] = observations_of(path, LEVELS, 0)
    with pm.Model() as model:
        pap.PitmanYorMixture("cluster", **(arguments | PATHS[path]() | changes))
    return model


def atoms_of(path):
    """Return where the likelihoods were taken: the model, the level and the drift, if there."""
    level, drift = np.array([-1.0, -0.3, 0.4, 1.1]), np.array([0.05, 0.1, 0.2, 0.3])
    columns = {"several_models": [[0, 1, 0, 1], level, drift], "effects": [level, drift]}
    return np.column_stack(columns.get(path, [level]))


def answers_of(path, idata, model):
    """Return what a user can ask of a trace."""
    new, covariates = observations_of(path, NEW_LEVELS, 1), None
    if path == "effects":
        covariates = people(len(new))
    chances = pap.predict(idata, new, LEVELS, covariates=covariates, model=model, progressbar=False)
    answers = {
        "predictions": chances.values,
        "similarity": pap.similarity_matrix(idata).values,
        "level_means": pap.summary(idata, LEVELS)["level_mean"].to_numpy(),
    }
    if not path.startswith("objects"):
        forecasts = pap.forecast(idata, model=model, random_seed=0)
        answers["forecasts"] = forecasts.mean(("chain", "draw")).values
    return answers
