"""Each way of reading data gives the values that it gave when its files were written."""

import shutil
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
import released
from released_paths import LEVELS, PATHS, answers_of, atoms_of, model_of, observations_of

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixture
from pymc_abc_partition._methods.learned import learn
from pymc_abc_partition._methods.learned.constants import read_kernel
from pymc_abc_partition._trace.mixture_trace import read_trace

STORED = Path(__file__).parents[2] / "stored"
FOLDER = STORED / "format_3_paths"
DESCRIPTIONS = {
    "grid": "reads as a grid, averaging",
    "by_columns": "reads column by column, averaging",
    "all_at_once": "reads all at once, averaging",
    "idle_columns": "reads row by row with the 15 before, predicting",
    "several_models": "model, level, drift",
    "features": "2, from a Features function",
    "objects": "2, from a Features function",
    "objects_by_cost": "from costs to some observations",
    "effects": "level, drift",
}


@pytest.fixture(scope="module", params=PATHS)
def stored(request):
    """A path's name, its model, its folder, and the answers of the release."""
    folder = FOLDER / request.param
    return request.param, model_of(request.param), folder, np.load(folder / "answers.npz")


def test_a_kernel_has_its_likelihoods_from_its_file_and_from_a_trace(stored):
    path, model, folder, known = stored
    kernel = pap.LearnedKernel.load(folder / "kernel.npz")
    assert DESCRIPTIONS[path] in repr(kernel)
    for each in (kernel, read_kernel(read_trace(az.from_netcdf(folder / "trace.nc"), None))):
        found = released.log_likelihoods_of(each, model, atoms_of(path))
        np.testing.assert_allclose(found, known["log_likelihoods"], 1e-3, 1e-3)


def test_a_trace_has_its_predictions_and_summaries(stored):
    path, model, folder, known = stored
    for name, found in answers_of(path, az.from_netcdf(folder / "trace.nc"), model).items():
        # Predictions are estimated by importance sampling. Where members vary, the release's own
        # differ between seeds with a standard deviation of 0.04.
        tolerance = 1e-9 if name != "predictions" else 0.12 if path == "effects" else 0.02
        np.testing.assert_allclose(found, known[name], 0, tolerance, err_msg=name)


def test_a_store_has_its_simulations(stored, tmp_path):
    _, model, folder, known = stored
    options = learn.LearningOptions(store=shutil.copytree(folder / "store", tmp_path / "store"))
    mixture = find_mixture(model, None)
    store, _ = learn._open(mixture, BaseDraws(model, BoundMixture(model, mixture)), options)
    atoms, features = store.simulations()
    np.testing.assert_array_equal(atoms, known["store_atoms"])
    np.testing.assert_allclose(features.mean(axis=1, dtype=float), known["store_features"], 1e-6)
    assert (store.raw().sizes > 0).sum() == (0 if mixture.data.has_objects else len(atoms))


def test_the_idle_column_is_the_reward():
    kernel = pap.LearnedKernel.load(FOLDER / "idle_columns" / "kernel.npz")
    assert kernel._contents.reader.text["idle"] == [1]


@pytest.mark.filterwarnings("ignore:distances.Learned is given")
@pytest.mark.parametrize("path", ["grid", "all_at_once", "several_models", "effects"])
def test_a_kernel_of_format_3_is_a_distance(path):
    distance = pap.distances.Learned(pap.LearnedKernel.load(FOLDER / path / "kernel.npz"))
    points = distance._bind(np.array(observations_of(path, LEVELS, 0))).points
    known = np.load(FOLDER / path / "answers.npz")["learned_points"]
    np.testing.assert_allclose(points, known, 1e-3, 1e-3)


def test_a_kernel_of_format_1_is_a_distance():
    distance = pap.distances.Learned(pap.LearnedKernel.load(STORED / "kernel_format_1_trials.npz"))
    mixture = find_mixture(released.model_of("trials", distance=distance), None)
    known = np.load(STORED / "learned_points_1.npz")["trials"]
    np.testing.assert_allclose(mixture.data.featurizer.points, known, 1e-3, 1e-3)


def test_a_trace_without_spread_factors_serves_todays_model():
    idata, model = az.from_netcdf(FOLDER / "effects" / "trace.nc").load(), model_of("effects")
    assert "does not record the prior" in str(pap.subgroups(idata))
    made = pm.sample_posterior_predictive(idata, model, random_seed=0, progressbar=False)
    means = made.posterior_predictive["cluster_observed"].mean(["chain", "draw"])
    assert np.abs(means - pap.forecast(idata, model=model).mean(["chain", "draw"])).mean() < 0.4
    vary = released.variation_asked_for(idata, model, effects={"level": ["age", "arm"]})
    assert (vary.equal_spreads, vary.correlated) == (True, 2)
    longer = pap.resume(idata, 5, model=model_of("effects", vary=vary), cores=1, progressbar=False)
    assert longer.posterior.sizes["draw"] == idata.posterior.sizes["draw"] + 5
