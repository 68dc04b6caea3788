"""`predict`, against the exact predictive of conjugate mixtures."""

import numpy as np
import pandas as pd
import pytest
from cases import conjugate

import pymc_abc_partition as pap

GAUSSIAN = conjugate.CASES["Gaussian, n = 100"]


@pytest.mark.slow
def test_the_gaussian_example(gaussian):
    y, model, trace = gaussian
    labels, new = pap.point_estimate(trace).values, np.linspace(-9, 9, 37)
    found = pap.predict(trace, pd.Series(new, new), model=model)
    assert found["new"].values.tolist() == new.tolist()
    assert found["cluster"].values.tolist() == [0, 1, -1]
    np.testing.assert_allclose(found.sum("cluster"), 1)
    exact = GAUSSIAN.exact_prediction(y, labels, new)
    assert np.abs(found.values - exact).mean() < 0.05
    finer = pap.predict(trace, new, model=model, n_simulations=400_000)
    assert np.abs(finer.values - exact).mean() < 0.02
    assert np.abs(found.values - GAUSSIAN.exact_prediction(y + 2, labels, new)).mean() > 0.05


def test_counts_which_tie(build, sample):
    case = conjugate.CASES["counts"]
    y, new = case.data(np.random.default_rng(0))[:40], np.arange(25)
    model = build(simulator=case.simulate, base=case.base(), observed=y)
    trace = sample(model, 500, tune=200)
    with model:
        found = pap.predict(trace, new, y > 5, n_simulations=40_000)
    assert np.abs(found.values - case.exact_prediction(y, (y > 5) * 1, new)).mean() < 0.03


def test_an_observation_out_of_reach_is_in_no_cluster(gaussian):
    _, model, trace = gaussian
    with pytest.warns(UserWarning, match="no simulation came near 1 .* row 1"):
        found = pap.predict(trace, [3, 1e200], model=model, n_simulations=2000)
    assert found.sel(cluster=-1).values.round().tolist() == [0, 1]


def test_bad_input(gaussian, build):
    _, model, trace = gaussian
    with pytest.raises(TypeError, match="needs the simulator"):
        pap.predict(trace, [0.0])
    with pytest.raises(ValueError, match="other data than the trace"):
        pap.predict(trace, [0.0], model=build())
    with pytest.raises(ValueError, match=r"new has NaN.* row 1"):
        pap.predict(trace, [0.0, np.nan], model=model)
    with pytest.raises(ValueError, match=r"new must have shape .* got \(1, 2\)"):
        pap.predict(trace, [[0.0, 1.0]], model=model)
