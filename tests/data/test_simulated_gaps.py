"""With `allow_missing="simulated"`, NaN is an outcome."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._component.simulator_callback import SimulatorCallback
from pymc_abc_partition._mcmc.bound_mixture import find_mixture

RECORDS = [np.array([0.1, 0.5, -0.2]), np.array([1.0]), np.array([0.3, np.nan])]


def simulate_visits(rng, mu):
    return rng.normal(mu, 1, rng.integers(0, 4))


def mixture_of(build, observed=RECORDS, simulator=simulate_visits, **options):
    arguments = {"base": {"mu": pm.Normal.dist()}, "allow_missing": "simulated"} | options
    return find_mixture(build(simulator=simulator, observed=observed, **arguments), None)


def test_observations_that_end_early_are_filled_up(build):
    table = pd.DataFrame({"who": list("aaabcc"), "level": np.concatenate(RECORDS)})
    for observed in (RECORDS, table.groupby("who")["level"]):
        values = mixture_of(build, observed).data.values
        assert np.isnan(values).tolist() == [[0, 0, 0], [0, 1, 1], [0, 1, 1]]


def test_covariates_by_row_say_how_many_rows_were_planned(build):
    doses = {"dose": [np.ones(len(item)) for item in RECORDS]}
    mixture = mixture_of(
        build, simulator=lambda rng, mu, dose: rng.normal(mu * dose), covariates=doses
    )
    assert mixture.data.designs.lengths.tolist() == [3, 1, 2]


def test_simulations_end_early_alike_in_python_and_compiled(build):
    mixture = mixture_of(build, distance=pap.distances.Features(lambda y: np.isnan(y).sum()))
    callback = SimulatorCallback(mixture.component.simulator, mixture.data.featurizer)
    points = np.empty((40, 1))
    for seed, point in enumerate(points):
        callback.function(np.random.default_rng(seed), np.array([0.0, 1]), point)
    assert callback.is_compiled
    assert len(np.unique(points)) == 4


def test_abc_is_refused_unless_features_describe_the_gaps(build):
    options = {"simulator": simulate_visits, "base": {"mu": pm.Normal.dist()}, "observed": RECORDS}
    with pytest.raises(NotImplementedError, match="would pass over the gaps"):
        pap.ABCPartitionStep(model=build(allow_missing="simulated", **options))
    with pytest.raises(TypeError, match='or "simulated"; got'):
        build(allow_missing="random", **options)
