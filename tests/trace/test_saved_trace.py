"""A saved trace, opened in a process that has never seen the model, gives the same answers.

That process runs this file as a script.
"""

import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import pymc_abc_partition as pap


def reads_a_trace_alone(function):
    parameters = list(inspect.signature(function).parameters)
    return parameters[0] in ("x", "idata") and "model" not in parameters


PUBLIC = inspect.getmembers(pap, inspect.isfunction)
READERS = {name: function for name, function in PUBLIC if reads_a_trace_alone(function)}
#: They need `vary`, several models or predictors, and their own tests give them saved traces.
SPECIAL = {"subgroups", "plot_subgroups", "model_probabilities", "regress_membership"}


def comparable(result):
    """Return a result as plain values with their names; a plot as its pixels."""
    if isinstance(result, xr.DataArray):
        return result.to_dict()
    if isinstance(result, pd.DataFrame):
        return result.to_dict("split")
    if isinstance(first := np.ravel(np.asarray(result, object))[0], plt.Axes):
        first.figure.set_dpi(30)
        first.figure.canvas.draw()
        pixels = np.array(first.figure.canvas.buffer_rgba())
        plt.close(first.figure)
        assert pixels.std() > 0
        return pixels
    return str(result)


def read_everything(trace):
    plt.switch_backend("Agg")
    labels, results = pap.point_estimate(trace), {}
    for name, function in READERS.items():
        has_numbers = trace.observed_data["cluster_observed"].ndim == 1
        if name in SPECIAL or (name == "plot_medoids" and has_numbers):
            continue
        takes_labels = "labels" in inspect.signature(function).parameters
        results[name] = comparable(function(trace, labels) if takes_labels else function(trace))
    return results


def test_only_what_simulates_needs_more_than_a_trace():
    needing = {name for name, function in PUBLIC if name.islower()} - set(READERS)
    assert needing == {
        "compare_partitions",
        "epsilon_sensitivity",
        "forecast",
        "learn_kernel",
        "plot_features",
        "plot_recovery",
        "plot_synthetic",
        "predict",
        "recovery",
        "residuals",
        "resume",
        "sample",
    }


@pytest.fixture(scope="module")
def traces(build, sample, y):
    rows = np.random.default_rng(0).normal(np.repeat([-3, 3], 6)[:, None], 1, (12, 8))
    series = build(
        simulator=lambda rng, mu: mu + rng.normal(0, 1, 8),
        base={"mu": pm.Normal.dist(0, 3)},
        observed=pd.DataFrame(rows, pd.date_range("2020", periods=12), list("abcdefgh")),
        distance=pap.distances.Features(np.mean),
    )
    numbers = build(observed=pd.Series(y, [f"oiseau n° {row}" for row in range(len(y))]))
    return {
        "numbers": sample(numbers, chains=2, discard_tuned_samples=False),
        "series": sample(series, step=pap.ABCPartitionStep(epsilon=0.5, model=series)),
    }


@pytest.mark.slow
def test_a_new_process_gives_the_same_summaries_and_plots(traces, tmp_path):
    for name, trace in traces.items():
        trace.to_netcdf(tmp_path / f"{name}.nc")
    subprocess.run([sys.executable, __file__], cwd=tmp_path, check=True, timeout=600)
    for name, trace in traces.items():
        found = pickle.loads((tmp_path / f"{name}.pickle").read_bytes())
        assert set(READERS) - SPECIAL - set(found) == (
            {"plot_medoids"} if name == "numbers" else set()
        )
        np.testing.assert_equal(found, read_everything(trace))


if __name__ == "__main__":
    for file in Path().glob("*.nc"):
        file.with_suffix(".pickle").write_bytes(pickle.dumps(read_everything(az.from_netcdf(file))))
