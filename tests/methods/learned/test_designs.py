"""A learned kernel with designs: from a long table to the exact answer, and all that reads it."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from cases import designed, exact
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._component.data import Data
from pymc_abc_partition._data.labelled_observations import read_labelled_arrays
from pymc_abc_partition._methods.learned.origin import generic_features_of

CASE = designed.TUNED["easy and hard trials"]
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study(build, sample):
    y, designs = CASE.data(np.random.default_rng(0), 40)
    frames = {
        f"${row:02}": pd.DataFrame({"rt": times, "hard": own["hard"] > 0})
        for row, (times, own) in enumerate(zip(y, designs, strict=True))
    }
    table = pd.concat(frames, names=["who"]).reset_index("who").reset_index(drop=True)
    people = table.sample(frac=1, random_state=0).groupby("who")
    options = {"observed": people["rt"], "covariates": people[["hard"]]}
    model = build(simulator=CASE.simulate, base=CASE.base(), **options)
    return (
        (y, designs),
        people,
        model,
        sample(model, 1000, tune=200, learned={"simulations": 12_000}),
    )


def test_it_is_near_the_exact_answer_and_far_from_one_without_the_covariate(study):
    (y, designs), _, _, trace = study
    found = exact.summarise(trace.posterior["cluster"].values)
    assert exact.errors(found, exact.summarise(CASE.exact_labels((y, designs), seed=0)))[0] < 0.04
    blind = [{"hard": 0 * own["hard"]} for own in designs]
    assert exact.errors(found, exact.summarise(CASE.exact_labels((y, blind), seed=0)))[0] > 0.08
    assert pap.diagnose(trace).ok


def test_a_saved_trace_serves_every_reader(study, tmp_path):
    (y, _), people, model, trace = study
    trace.to_netcdf(tmp_path / "trace.nc")
    trace = az.from_netcdf(tmp_path / "trace.nc")
    assert trace.constant_data["cluster_covariate_hard"].size == sum(map(len, y))
    labels = pap.point_estimate(trace)
    assert list(labels.to_series().index) == list(people.groups)
    np.testing.assert_array_equal(labels[pap.medoids(trace, labels).values], np.unique(labels))
    assert len(pap.medoids(trace, labels, observed=people["rt"])) == len(np.unique(labels))
    assert pap.plot_clusters(trace, labels, known=labels).get_xlabel() == "rt"
    assert pap.plot_medoids(trace, labels)[0].get_xlabel() == "rt"
    some = trace.isel(cluster_obs=[5, 2])
    lines = pap.plot_clusters(some, kind="series").collections[0].get_segments()
    assert [sorted(line[:, 1]) for line in lines] == [sorted(y[5]), sorted(y[2])]
    with model:
        assert pap.plot_synthetic(trace, n_data_sets=3).get_xlabel() == "rt"
        titles = [ax.get_title() for ax in pap.plot_features(trace, labels, n_data_sets=10)]
        assert titles[-1].startswith("rt: slope on hard")
        few = trace.isel(draw=slice(20))
        made = pm.sample_posterior_predictive(few, progressbar=False, random_seed=0)
        logs = np.log(made.posterior_predictive["cluster_observed"].values[0])
        hard = trace.constant_data["cluster_covariate_hard"].values > 0
        assert logs[:, hard].mean() - logs[:, ~hard].mean() > 0.1
        assert pap.resume(few, 3, cores=1, progressbar=False).posterior.sizes["draw"] == 23
    plt.close("all")


def test_predict_takes_new_designs_and_warns_of_strange_ones(study):
    _, people, model, trace = study
    labels = pap.point_estimate(trace)
    chances = pap.predict(trace, people["rt"], labels, covariates=people[["hard"]], model=model)
    assert (chances.idxmax("cluster").values == labels.values).mean() > 0.8
    with pytest.raises(ValueError, match="covariates lacks 'hard'"):
        pap.predict(trace, people["rt"], model=model)
    hard = np.arange(3000) % 2 * 1.0
    long = CASE.simulate(np.random.default_rng(0), *CASE.atoms[0], hard)
    with pytest.warns(UserWarning, match="design unlike any.*number of values"):
        pap.predict(trace, [long], covariates={"hard": [hard]}, model=model)


@pytest.mark.parametrize(
    ("shape", "n_covariates"),
    [
        *(
            (shape, None)
            for shape in [(), (3,), (5,), (9,), (50,), (700,), (30, 2), (2, 30), (9, 8)]
        ),
        *(((6, 6), "graph"), ((40, 40), "graph"), ((), 1), ((3,), 0), ((20,), 0), ((3,), 1)),
        *(((20,), 2), ((20, 2), 5), ((20,), 7), ((20, 7), 1), ((20, 17), 0)),
    ],
)
def test_every_feature_has_a_name(shape, n_covariates):
    rng = np.random.default_rng(0)
    values, covariates = rng.normal(size=(6, *shape)), None
    if n_covariates == "graph":
        values *= 1 - np.eye(shape[0])
    elif n_covariates:
        covariates = {f"x{at}": rng.normal(size=(6, *shape[:1])) for at in range(n_covariates)}
    observations = read_labelled_arrays(values, covariates, n_covariates == 0).observations
    generic_features = generic_features_of(Data(observations, pap.distances.Euclidean(), False))
    names = generic_features.name_features([])
    assert len(generic_features.design_names) + len(names) == generic_features.points.shape[1]


@pytest.mark.parametrize("n_covariates", [0, 2])
@pytest.mark.parametrize(
    ("name", "statistic"),
    [
        ("rt: mean", lambda y: y[..., 0].mean(axis=1)),
        ("size: spread", lambda y: y[..., 1].std(axis=1)),
        ("rt: last value", lambda y: y[:, -1, 0]),
        ("size: greatest value", lambda y: y[..., 1].max(axis=1)),
    ],
)
def test_a_feature_measures_what_its_name_says(name, statistic, n_covariates):
    rng = np.random.default_rng(0)
    values = rng.normal(rng.normal(0, 0.3, (60, 1, 2)), rng.uniform(1, 2, (60, 1, 2)), (60, 30, 2))
    covariates = {f"x{at}": rng.normal(size=(60, 30)) for at in range(n_covariates)}
    observations = read_labelled_arrays(values, covariates or None).observations
    features = generic_features_of(Data(observations, pap.distances.Euclidean(), False))
    column = len(features.design_names) + features.name_features(["rt", "size"]).index(name)
    assert stats.spearmanr(features.points[:, column], statistic(values)).statistic > 0.95
