"""What a user does with members who vary, from the model to the report."""

from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._summaries.cluster_parameters import closest_labels
from pymc_abc_partition._summaries.subgroups import _chance_error, _estimate
from pymc_abc_partition._summaries.valleys import join_clusters

QUIET = {
    "chains": 2,
    "cores": 1,
    "progressbar": False,
    "random_seed": 1,
    "compute_convergence_checks": False,
}
N, NOISE = 40, 0.3
IDS, TRUTH = [f"p{99 - at}" for at in range(N)], np.arange(N) % 2


def simulate(rng, level, slope, x):
    return level + slope * x + NOISE * rng.standard_normal(len(x))


def logp(y, level, slope, x):
    return -np.sum((y - level - slope * x) ** 2) / (2 * NOISE**2)


def make_study(gap=3.0, spread=0.3):
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"site": rng.choice(["north", "south"], N)}, IDS)
    people["level"] = gap * TRUTH + spread * (rng.normal(size=N) + 2 * (people["site"] == "south"))
    people["slope"] = np.exp(spread * rng.normal(size=N))
    rows = people.loc[np.repeat(IDS, rng.integers(6, 12, N))].rename_axis("id").reset_index()
    rows["x"] = rng.uniform(-2, 2, len(rows))
    rows["y"] = rng.normal(rows["level"] + rows["slope"] * rows["x"], NOISE)
    return people, rows.groupby("id", sort=False)


def build(study, vary, **options):
    people, rows = study
    covariates = {"x": rows["x"]} | (
        {"site": people["site"].iloc[::-1]} if getattr(vary, "effects", None) else {}
    )
    with pm.Model() as model:
        base = {"level": pm.Normal.dist(1, 2), "slope": pm.LogNormal.dist(0, 0.6)} | options
        pap.PitmanYorMixture(
            "z", simulate, base, observed=rows["y"], covariates=covariates, logp=logp, vary=vary
        )
    return model


def fit(model, draws=200):
    with model:
        return pm.sample(draws, tune=150, step=pap.MarginalStep(), **QUIET)


@pytest.fixture(scope="module")
def fitted():
    study = make_study()
    model = build(study, pap.Variation(effects={"level": ["site"]}))
    return study, model, fit(model)


def test_two_groups_are_found_and_described(fitted):
    (people, _), _, idata = fitted
    found = pap.subgroups(idata)
    assert found.probabilities[2] > 0.9
    assert found.labels.to_series().to_dict() == dict(zip(IDS, TRUTH, strict=True))
    assert (pap.point_estimate(found.draws) == found.labels).all()
    assert "2 subgroups" in str(found)
    assert found.bayes_factor > 100
    assert "most in level" in " ".join(str(found).split())
    table = pap.summary(idata, found.labels)
    assert np.allclose(table["level_mean"], people.groupby(TRUTH)["level"].mean(), atol=0.15)
    assert (
        table["effect_level[site[south]]_lower"][0]
        < 0.6
        < table["effect_level[site[south]]_upper"][0]
    )
    assert repr(table).count("spread_level") == 1
    assert "\\" not in repr(table)  # pandas marks so a table that it has wrapped
    own = idata.posterior["z_own_level"].mean(["chain", "draw"]).to_series()
    assert (own - people["level"]).abs().max() < 0.4
    assert "hardly inform" not in str(pap.diagnose(idata))


def test_a_verdict_that_another_run_may_overturn_says_so(fitted):
    found = pap.subgroups(fitted[2])
    near = replace(found, prior_probability=0.5, probabilities=pd.Series({1: 0.09, 2: 0.91}))
    assert "close call" in str(replace(near, _error=0.02))
    assert "close call" not in str(replace(near, _error=0.002))
    assert "close call" not in str(found)


def test_the_error_of_a_probability_allows_for_slow_chains():
    runs = (np.random.default_rng(0).random((200, 2, 100)) < 0.9).repeat(10, axis=2)
    errors = [_chance_error(events) for events in runs[:20]]
    assert np.mean(errors) == pytest.approx(runs.mean(axis=(1, 2)).std(), rel=0.25)


def test_a_saved_trace_gives_the_same_answer(fitted, tmp_path):
    fitted[2].to_netcdf(tmp_path / "trace.nc")
    assert str(pap.subgroups(az.from_netcdf(tmp_path / "trace.nc"))) == str(
        pap.subgroups(fitted[2])
    )


def test_groups_too_small_to_count_are_named(fitted):
    found = pap.subgroups(fitted[2], min_size=25)
    assert found.probabilities[0] > 0.9
    assert "do not say" in found.verdict
    assert "too few to count" in " ".join(str(found).split())


def test_the_plot_shows_each_member(fitted):
    ax = pap.plot_subgroups(fitted[2])
    dots = [item for item in ax.collections if item.get_label().endswith("(20)")]
    assert [len(item.get_offsets()) for item in dots] == [20, 20]
    assert ax.get_ylabel().startswith("log slope")


def test_a_forecast_follows_each_member_to_new_times(fitted):
    (people, _), model, idata = fitted
    times = pd.DataFrame({"id": np.repeat(IDS[::-1], 2), "x": [0.0, 5.0] * N}).groupby("id")["x"]
    made = pap.forecast(idata, {"x": times}, model=model, random_seed=0)
    assert made.dims == ("chain", "draw", "z_row")
    low, high = made.quantile([0.05, 0.95], ["chain", "draw"]).values.reshape(2, N, 2)
    truth = np.random.default_rng(1).normal(
        people[["level"]].values + people[["slope"]].values * [0, 5], NOISE
    )
    assert 0.8 < np.mean((low < truth) & (truth < high)) < 0.98
    moved = pap.forecast(idata, {"x": times, "site": ["south"] * N}, model=model, random_seed=0)
    change = (moved - made).mean(["chain", "draw"]).values[::2]
    assert np.allclose(change, 0.6 * (people["site"] == "north"), atol=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": {"dose": [1] * N}}, "has 'dose'"),
        ({"size": 3}, "not told a number of rows"),
        ({"covariates": {"x": [1.0] * N}}, "one for each row"),
        ({"covariates": {"site": ["east"] * N}}, "level 'east'"),
    ],
)
def test_a_forecast_refuses_what_it_cannot_use(fitted, options, message):
    with pytest.raises(ValueError, match=message):
        pap.forecast(fitted[2], model=fitted[1], **options)


def test_new_members_are_placed_and_a_run_goes_on(fitted):
    _, model, idata = fitted
    x = np.linspace(-2, 2, 5)
    covariates = {"x": [x, x], "site": ["south", "north"]}
    placed = pap.predict(
        idata, [0.6 + x, 3 + x], TRUTH, covariates=covariates, model=model, progressbar=False
    )
    assert (np.diag(placed) > 0.9).all()
    longer = pap.resume(idata, draws=10, model=model, cores=1, progressbar=False)
    assert longer.posterior["z_own_slope"].shape == (2, 210, N)


def test_the_log_likelihood_has_the_own_parameters_integrated_out():
    y = np.array([-0.4, 0.1, 0.9, 1.3])
    with pm.Model():
        vary, base = pap.Variation(spread={"mu": 0.8}), {"mu": pm.Normal.dist(0, 0.01)}
        pap.PitmanYorMixture(
            "z",
            lambda rng, mu: rng.normal(mu, 0.6),
            base,
            observed=y,
            vary=vary,
            logp=lambda y, mu: -((y - mu) ** 2) / 0.72 - np.log(0.6),
        )
        idata = pm.sample(20, tune=20, step=pap.MarginalStep(), **QUIET)
        with pytest.warns(UserWarning, match="that of your logp"):
            pm.compute_log_likelihood(idata, progressbar=False)
    assert np.allclose(
        idata.log_likelihood["z_observed"].mean(["chain", "draw"]), -(y**2) / 2, atol=0.03
    )


@pytest.mark.slow
def test_one_population_is_one_with_vary_and_is_flagged_without():
    study = make_study(gap=0)
    assert pap.subgroups(fit(build(study, True))).probabilities[1] > 0.5
    sliced = fit(build(study, False), 40)
    assert "vary=True" in str(pap.diagnose(sliced))
    with pytest.raises(ValueError, match="without vary"):
        pap.subgroups(sliced)
    assert "vary=True" not in str(pap.diagnose(fit(build(make_study(spread=0), False), 40)))


def subgroups_of(y, noise=0.3, width=10.0, vary=True, **options):
    shape = np.shape(y)[1:]
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "z",
            lambda rng, mu: rng.normal(mu, noise),
            {"mu": pm.Normal.dist(0, width, shape=shape)},
            y,
            logp=lambda y, mu: -np.sum(((y - mu) / noise) ** 2) / 2,
            vary=vary,
            **options,
        )
    return pap.subgroups(fit(model, 400))


@pytest.mark.parametrize("strength", [1.0, pytest.param(0.2, marks=pytest.mark.slow)])
def test_data_that_say_nothing_give_the_prior_and_no_verdict(strength):
    y = np.random.default_rng(0).normal(0, 1000, (32, 3))
    found = subgroups_of(y, noise=1000.0, strength=strength)
    assert found.probabilities.loc[2:].sum() == pytest.approx(found.prior_probability, abs=0.07)
    assert 0.7 < found.bayes_factor < 1.4
    assert found.verdict.startswith("The data do not say")
    assert "prior probability" in str(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centres", "spreads", "sizes", "width"),
    [
        ([0, 15], [0.3, 4], [50, 50], 10),
        ([-5, 5], [1, 1], [15, 15], 1e5),
        ([0, 20], [1, 1], [275, 25], 30),
        (np.arange(12) * 20 - 110, [1] * 12, [20] * 12, 70),
    ],
    ids=["a wide group", "a vague base", "a small group", "twelve groups"],
)
def test_plain_groups_come_out_whole(centres, spreads, sizes, width):
    y = np.random.default_rng(0).normal(np.repeat(centres, sizes), np.repeat(spreads, sizes))
    found, truth = subgroups_of(y, width=width), np.arange(len(sizes)).repeat(sizes)
    assert found.verdict.startswith(f"{len(sizes)} subgroups")
    assert pap.compare_partitions(found.labels, truth)["adjusted_rand_index"] > 0.9


@pytest.mark.slow
def test_one_population_is_told_from_groups_that_overlap():
    rng = np.random.default_rng(0)
    correlated = rng.normal(rng.normal(0, 0.9, (60, 1)), 0.5, (60, 6))
    assert "One normal population suffices" in subgroups_of(correlated, width=3).verdict
    overlapping = subgroups_of(rng.normal(np.repeat([-1.5, 1.5], 200)), width=3).verdict
    assert overlapping.startswith("No valley")
    assert "overlap" in overlapping


@pytest.mark.slow
def test_groups_that_differ_in_what_does_not_vary_are_apart():
    rng = np.random.default_rng(0)
    y = rng.normal(rng.normal(0, 1, (40, 1)), np.repeat([0.3, 3], 20)[:, None], (40, 30))
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "z",
            lambda rng, mu, sigma: rng.normal(mu, sigma, 30),
            {"mu": pm.Normal.dist(0, 3), "sigma": pm.LogNormal.dist(0, 1)},
            y,
            logp=lambda y, mu, sigma: -np.sum(((y - mu) / sigma) ** 2) / 2 - 30 * np.log(sigma),
            vary=["mu"],
        )
    found = pap.subgroups(fit(model))
    assert found.verdict.startswith("2 subgroups")
    assert "differ most in sigma" in str(found)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        (["speed"], "speed"),
        (["count"], "count"),
        (pap.Variation(effects={"level": ["x"]}), "by row"),
        (pap.Variation(["level"], spread={"slope": 1.0}), "does not vary"),
    ],
)
def test_what_cannot_vary_is_refused_by_name(vary, message):
    with pytest.raises(ValueError, match=message):
        build(make_study(), vary, count=pm.Poisson.dist(3))


@pytest.mark.parametrize(
    ("places", "sizes", "count"),
    [
        ([0, 3.5], [20, 20], 1),
        ([0, 3.7], [20, 20], 2),
        ([0, 2.5, 5], [20, 1, 20], 2),
        ([0, 2, 4], [20, 10, 5], 1),
    ],
)
def test_only_a_deep_valley_parts_clusters(places, sizes, count):
    assert (
        len(
            set(
                join_clusters(
                    np.array(places, float)[:, None], np.array(sizes, float), np.ones(len(sizes))
                )
            )
        )
        == count
    )


def test_the_labels_keep_a_subgroup_whose_members_are_in_doubt():
    chances = np.repeat([0.1, 0.65], [85, 15])
    draws = (np.random.default_rng(0).random((300, 100)) < chances).astype(np.int32)
    assert pap.point_estimate(draws).max() == 0
    assert sorted(np.bincount(_estimate(draws, 2, 10))) == [15, 85]
    assert len(set(_estimate(draws, 1, 10))) == 1


def test_a_cluster_gets_a_small_label_only_if_it_is_like_it():
    overlapping, merged = [[395, 10], [53, 42]], [[430, 5], [20, 0]]
    assert closest_labels(np.array(overlapping)).tolist() == [0, 1]
    assert closest_labels(np.array(merged)).tolist() == [0, 0]


def test_the_estimate_is_the_best_with_few_enough_clusters():
    draws = np.tile([0, 0, 0, 1, 1, 1, 2, 2, 3, 3], (10, 1))
    draws[:3, 8:], draws[3:5, 3:6] = 2, 0
    assert pap.point_estimate(draws).max() == 3
    assert pap.point_estimate(draws, max_clusters=3).tolist() == [0] * 3 + [1] * 3 + [2] * 4
    assert pap.point_estimate(draws, max_clusters=1).max() == 0
