"""Kernels, stores and traces that releases have written, with designs."""

import shutil
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from released import ATOMS, log_likelihoods_of, model_of, variation_asked_for

import pymc_abc_partition as pap
from pymc_abc_partition._methods.learned.constants import read_copies, read_kernel
from pymc_abc_partition._trace.mixture_trace import read_trace

STORED = Path(__file__).parents[2] / "stored"


def assert_has_the_released_likelihood(kernel, study, version=1):
    found = log_likelihoods_of(kernel, model_of(study), ATOMS)
    known = np.load(STORED / f"log_likelihoods_{version}.npz")[study]
    np.testing.assert_allclose(found, known, 1e-3, 1e-3)


def test_a_kernel_of_format_1():
    kernel = pap.LearnedKernel.load(STORED / "kernel_format_1_trials.npz")
    assert_has_the_released_likelihood(kernel, "trials")


def test_a_kernel_of_format_3():
    kernel = pap.LearnedKernel.load(STORED / "kernel_format_3.npz")
    assert "row by row with the 15 before, predicting" in repr(kernel)
    assert_has_the_released_likelihood(kernel, "choices", 3)


def test_a_store_of_format_1_is_added_to(tmp_path):
    store = shutil.copytree(STORED / "store_format_1_trials", tmp_path / "store")
    kernel = pap.learn_kernel(700, store=store, model=model_of("trials"), progressbar=False)
    assert kernel._contents.record.counts[0].tolist() == [125] * 4 + [200]


def test_a_trace_of_format_2_is_checked_and_continued():
    idata = az.from_netcdf(STORED / "format_2_learned.nc")
    assert "500 simulations" in pap.diagnose(idata).checks["budget"].finding
    assert_has_the_released_likelihood(read_kernel(read_trace(idata, None)), "dosed")
    longer = pap.resume(idata, draws=5, model=model_of("dosed"), progressbar=False, cores=1)
    assert longer["posterior"].sizes["draw"] == 25


@pytest.mark.filterwarnings("ignore")
def test_a_kernel_costs_a_trace_little_more_than_its_file(tmp_path):
    kernel = pap.LearnedKernel.load(path := STORED / "kernel_format_1_trials.npz")
    with model_of("trials"):
        idata = pm.sample(
            5, tune=5, chains=1, step=pap.LearnedStep(kernel=kernel), progressbar=False
        )
    kept = idata["constant_data"]["cluster_kernel_file"]
    assert (
        kept.nbytes + sum(item.nbytes for item in kept.coords.values()) < 1.1 * path.stat().st_size
    )
    (tmp_path / "kernel.npz").write_bytes(kept.values.tobytes())
    assert_has_the_released_likelihood(pap.LearnedKernel.load(tmp_path / "kernel.npz"), "trials")


def test_a_trace_of_format_3_has_its_reader_and_its_members():
    idata, model = az.from_netcdf(STORED / "format_3.nc"), model_of("trials", vary=True)
    assert_has_the_released_likelihood(read_kernel(read_trace(idata, None)), "trials", 2)
    assert pap.diagnose(idata).checks["features"].finding.startswith("the reader makes")
    found = pap.subgroups(idata)
    assert (found.probabilities.to_dict(), found.labels.values.tolist()) == (
        {0: 0.125, 1: 0.875},
        [0] * 8,
    )
    model = model_of("trials", vary=variation_asked_for(idata, model))
    longer = pap.resume(idata, draws=20, model=model, progressbar=False, cores=1, random_seed=0)
    old, new = np.split(longer["posterior"]["cluster_own_level"].values, 2, axis=1)
    np.testing.assert_array_equal(old, idata["posterior"]["cluster_own_level"])
    means = [-0.013, 0.428, 0.317, 0.596, 0.416, 0.587, 0.604, 0.669]
    np.testing.assert_allclose(old.mean(axis=(0, 1)), means, 0, 1e-3)
    assert (new.mean(), new.std()) == pytest.approx((old.mean(), old.std()), abs=0.7)


def test_a_store_of_format_2_serves_other_features(tmp_path):
    store = shutil.copytree(STORED / "store_format_2", tmp_path / "store")
    model = model_of("trials", distance=pap.distances.Features(np.nanmean))
    kernel = pap.learn_kernel(200, store=store, model=model, progressbar=False)
    assert kernel._contents.record.counts[0].tolist() == [50] * 4
    assert len(list(store.glob("round-????.npz"))) == 4


def test_a_store_of_format_1_has_nothing_for_a_reader(tmp_path):
    store = shutil.copytree(STORED / "store_format_1_trials", tmp_path / "store")
    with pytest.raises(ValueError, match="earlier release has only features"):
        pap.learn_kernel(500, reader=True, store=store, model=model_of("trials"))


def test_a_kernel_of_format_4_and_its_surrogates_in_a_trace():
    idata = az.from_netcdf(STORED / "format_4_values.nc")
    copies, known = read_copies(read_trace(idata, None)), np.load(STORED / "log_likelihoods_4.npz")
    atoms = np.tile(ATOMS, (8, 1, 1))
    np.testing.assert_allclose(copies.teacher(atoms, np.arange(8)), known["network"], 1e-3, 1e-3)
    np.testing.assert_allclose(copies.surrogates.for_each(ATOMS), known["surrogates"], 1e-6)
    assert idata["constant_data"]["cluster_outlier_chance"].values.argmax() == 3 * 12 + 5
    longer = pap.resume(idata, draws=5, model=model_of("diary"), progressbar=False, cores=1)
    assert longer["posterior"].sizes["draw"] == 25
