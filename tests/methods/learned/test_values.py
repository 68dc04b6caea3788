"""The model of values, through `LearnedStep`: against densities, and on data with faults."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import arviz as az
import numpy as np
import pymc as pm
import pytest
from cases import exact, paper_sized

import pymc_abc_partition as pap
from pymc_abc_partition._methods.learned import learning
from pymc_abc_partition._methods.learned.network import process, training

slow = pytest.mark.slow
BASE = {"level": pm.Normal.dist(0, 1), "noise": pm.LogNormal.dist(-0.5, 0.4)}


def simulate_trials(rng, level, noise):
    return rng.normal(level, noise, 30)


def trials_logp(y, level, noise):
    return -0.5 * (((y - level) / noise) ** 2).sum() - 30 * np.log(noise)


def robust_logp(y, level, noise):
    usual = np.exp(-0.5 * ((y - level) / noise) ** 2) / (noise * (2 * np.pi) ** 0.5)
    return np.log(0.97 * usual + 0.03 * (2 + (y / 1.7) ** 2) ** -1.5 / 1.7).sum()


def simulate_series(rng, level, noise):
    y = rng.normal(0, noise, 30)
    for time in range(1, 30):
        y[time] += 0.7 * y[time - 1]
    return level + y


def people(simulate, count=30):
    rng = np.random.default_rng(0)
    levels = rng.normal(np.resize([-0.4, 0.4], count), 0.15)
    noises = rng.lognormal(-0.5, 0.15, count)
    return np.array([simulate(rng, *pair) for pair in zip(levels, noises, strict=True)]), noises


def gap(found, true, name):
    """The root mean square gap of the posterior means, in standard deviations."""
    found, true, draws = found.posterior[name], true.posterior[name], ("chain", "draw")
    return float((((found.mean(draws) - true.mean(draws)) / true.std(draws)) ** 2).mean()) ** 0.5


def error(*traces):
    return exact.errors(*(exact.summarise(item.posterior["cluster"].values) for item in traces))[0]


@pytest.fixture(scope="module")
def trials(build, learn, run):
    y, _ = people(simulate_trials)

    def model_of(observed, **changes):
        return build(simulator=simulate_trials, base=BASE, observed=observed, **changes)

    kernel = learn(model_of(y), 4000)
    return y, model_of, kernel, run(model_of(y), kernel, 1200)


def test_independent_rows_have_the_exact_posterior_and_no_outliers(trials, sample):
    y, model_of, kernel, trace = trials
    true, wrong = (sample(model_of(data, logp=trials_logp), 1200) for data in (y, 1.15 * y))
    assert "row by row, each by itself" in repr(kernel)
    assert (
        gap(trace, true, "cluster_own_noise") < 0.3 < 0.8 < gap(trace, wrong, "cluster_own_noise")
    )
    assert trace.constant_data["cluster_outlier_share"].item() == 0
    assert {"surrogates", "features", "outliers"} <= pap.diagnose(trace).checks.keys()


def test_lapses_are_found_and_do_not_move_the_answer(trials, sample):
    y, model_of, kernel, _ = trials
    is_lapse = np.random.default_rng(1).random(y.shape) < 0.03
    model = model_of(spoiled := np.where(is_lapse, 5.0, y))
    true = sample(model_of(spoiled, logp=robust_logp), 1200)
    robust, plain = (
        sample(model, 1200, step=pap.LearnedStep(kernel=kernel, outliers=share, model=model))
        for share in ("auto", 0)
    )
    assert gap(robust, true, "cluster_own_noise") < 0.35 < 2 < gap(plain, true, "cluster_own_noise")
    assert 0.02 <= robust.constant_data["cluster_outlier_share"].item() <= 0.06
    chances = robust.constant_data["cluster_outlier_chance"].values.reshape(y.shape)
    assert chances[is_lapse].min() > 0.9
    assert (chances[~is_lapse] > 0.5).mean() < 0.01
    assert "of the rows" in pap.diagnose(robust).checks["outliers"].finding


def test_a_saved_trace_goes_on_with_its_surrogates_and_predicts(trials, tmp_path, monkeypatch):
    y, model_of, _, trace = trials
    trace.to_netcdf(tmp_path / "trace.nc")
    trace, model = az.from_netcdf(tmp_path / "trace.nc"), model_of(y)
    new = [simulate_trials(np.random.default_rng(0), level, 0.6) for level in (-0.5, 0.5)]
    chances = pap.predict(trace, new, np.arange(30) % 2, model=model, progressbar=False)
    assert chances[:, :2].argmax("cluster").values.tolist() == [0, 1]
    assert pap.diagnose(trace.isel(cluster_obs=[7, 2, 4])).checks["surrogates"].ok
    monkeypatch.setattr(process, "start", None)
    more = pap.resume(trace, 5, model=model, cores=1, progressbar=False)
    assert more.posterior.sizes["draw"] == 1205


def test_surrogates_that_are_off_at_the_draws_fail(trials):
    trace = trials[3].copy()
    trace.posterior["cluster_own_level"] = (
        6 * trace.posterior["cluster_own_level"][:, :, ::-1].values
        + 0 * trace.posterior["cluster_own_level"]
    )
    assert "surrogates" in pap.diagnose(trace).problems


def test_a_bad_share_and_one_without_rows_are_refused(build, kernel):
    for share in (1, -0.1, "few", True):
        with pytest.raises(ValueError, match="outliers must be"):
            pap.LearnedStep(outliers=share, model=build())
    with pytest.raises(ValueError, match="needs a kernel that models the values"):
        pap.LearnedStep(kernel=kernel, outliers=0.02, model=build())


@pytest.mark.parametrize("fault", [KeyboardInterrupt, RuntimeError])
def test_training_that_is_cut_short_loses_nothing(trials, learn, monkeypatch, fault):
    model, begin, calls = trials[1](trials[0]), process.begin, []

    def cut_short(function, *arguments):
        wait = begin(function, *arguments)
        if arguments[:1] == ("values",) and len(calls.append(function) or calls) == 8:
            if fault is KeyboardInterrupt:
                raise fault
            os.kill(process._own.process.child.pid, signal.SIGTERM)
        return wait

    whole = learn(model, 800)
    with monkeypatch.context() as patch:
        patch.setattr(training.process, "begin", cut_short)
        with pytest.raises(
            fault, match="runs the networks died" * (fault is RuntimeError) or None
        ) as caught:
            learn(model, 800)
    assert "simulations are kept" in caught.value.__notes__[0]
    assert learn(model, 800)._encode() == whole._encode()


@pytest.mark.parametrize(("settled", "count"), [(np.inf, "600 in 4"), (0, "1,200 in 5")])
def test_the_default_goes_on_while_the_answer_changes(trials, learn, monkeypatch, settled, count):
    monkeypatch.setattr(learning, "_BUDGETS", (600, 1200))
    monkeypatch.setattr(learning, "_SETTLED", (settled, settled))
    assert count in repr(learn(trials[1](trials[0]), None))


@slow
def test_old_files_open_without_jax():
    code = "import sys, pymc_abc_partition as pap; pap.LearnedKernel.load(sys.argv[1]); "
    code += "assert 'jax' not in sys.modules"
    path = Path(__file__).parents[2] / "stored" / "kernel_format_3.npz"
    assert subprocess.run([sys.executable, "-c", code, path]).returncode == 0


@slow
def test_a_series_keeps_its_past_and_stands_wild_values(build, learn, run):
    y, noises = people(simulate_series)
    y[np.random.default_rng(1).random(y.shape) < 0.02] = 8
    model = build(simulator=simulate_series, base=BASE, observed=y)
    trace = run(model, kernel := learn(model, 8000), 300)
    low, high = trace.posterior["cluster_own_noise"].quantile([0.05, 0.95], ("chain", "draw"))
    assert "after the earlier ones" in repr(kernel)
    assert ((low < noises) & (noises < high)).mean() >= 0.75


def simulate_echo(rng, echo):
    x = rng.standard_normal(120)
    for time in range(47, 120):
        x[time] = echo * x[time - 47] + np.sqrt(1 - echo**2) * x[time]
    return x


@slow
def test_a_long_delay_is_learned(build, learn, run):
    rng = np.random.default_rng(0)
    y = np.array([simulate_echo(rng, echo) for echo in [0.5, -0.5] * 15])
    model = build(simulator=simulate_echo, base={"echo": pm.Uniform.dist(-0.7, 0.7)}, observed=y)
    means = run(model, learn(model, 5000)).posterior["cluster_own_echo"].mean(("chain", "draw"))
    np.testing.assert_allclose(means, [0.5, -0.5] * 15, atol=0.15)


@slow
def test_a_floor_and_dropout_have_the_exact_posterior(learn, run, sample):
    kind = paper_sized.KINDS["viral load"]
    y, x, _ = kind.study(0, 40)
    seen = [item[~np.isnan(item)] for item in y]  # Those who left have shorter records.
    trace = run(model := kind.model(seen, x), learn(model, 15_000), 800)
    true = sample(kind.model(y, x, True), 800, tune=200)
    assert error(trace, true) < 0.05
    assert gap(trace, true, "cluster_own_p") < 0.25
    assert np.isnan(pap.forecast(trace, model=model, random_seed=0)).any()


def simulate_flat(rng, level, noise):
    return rng.normal(level, noise, 12)


def simulate_sloped(rng, level, slope, noise):
    values = rng.normal(level + slope * np.linspace(-1, 1, 12), noise)
    return values if rng.random() < 1 / (1 + np.exp(-2 - slope)) else values * np.nan


def flat_logp(y, level, noise):
    return -0.5 * (((y - level) / noise) ** 2).sum() - 12 * np.log(noise)


def sloped_logp(y, level, slope, noise):
    squares = (((y - level - slope * np.linspace(-1, 1, 12)) / noise) ** 2).sum()
    return -0.5 * squares - 12 * np.log(noise) - np.log1p(np.exp(-2 - slope))


@slow
@pytest.mark.filterwarnings("ignore:.*constant")
def test_models_failures_and_a_shared_parameter_have_the_exact_posterior(build, learn, run, sample):
    rng = np.random.default_rng(0)
    y = rng.normal(np.outer(np.arange(24) % 2, np.linspace(-0.7, 0.7, 12)), 0.6)
    given = {"simulator": {"flat": simulate_flat, "sloped": simulate_sloped}, "observed": y}
    given |= {"base": {"level": pm.Normal.dist(), "slope": pm.Normal.dist()}, "vary": False}
    given["shared"] = {"noise": pm.LogNormal.dist(-0.5, 0.4)}
    trace = run(model := build(**given), learn(model, 12_000), 2000)
    true = sample(build(**given, logp={"flat": flat_logp, "sloped": sloped_logp}), 2000)
    assert error(trace, true) < 0.04
    assert gap(trace, true, "cluster_noise") < 0.4
    models = [item.posterior["cluster_model"].mean(("chain", "draw")) for item in (trace, true)]
    np.testing.assert_allclose(*models, atol=0.12)


def simulate_number(rng, mu):
    return rng.normal(mu, 0.3)


def simulate_six(rng, mu):
    return rng.normal(mu, 0.3 * 6**0.5, 6)


@slow
@pytest.mark.parametrize("simulate", [simulate_number, simulate_six])
def test_simulations_follow_members_far_beyond_the_base(simulate, build, learn, run):
    rng = np.random.default_rng(0)
    y = np.array([simulate(rng, mu) for mu in rng.normal(0, 3, 40)])
    vary = pap.Variation(spread={"mu": pm.HalfNormal.dist(5)})
    model = build(simulator=simulate, base={"mu": pm.Normal.dist(0, 0.5)}, observed=y, vary=vary)
    found = run(model, learn(model, 5000), 200).posterior["cluster_own_mu"].mean(("chain", "draw"))
    np.testing.assert_allclose(found, y.reshape(40, -1).mean(axis=1), atol=0.35)


def simulate_sharp(rng, mu):
    return rng.normal(mu, 0.02)


@slow
def test_a_store_that_was_aimed_elsewhere_is_added_to(build, learn, run, tmp_path):
    rng, sides = np.random.default_rng(0), np.tile([-0.06, 0.06], 15)
    for centre, count in ((0, "4,000"), (0, "4,000"), (12, "8,000"), (12, "8,000")):
        y = rng.normal(centre + sides, 0.02)
        model = build(simulator=simulate_sharp, base={"mu": pm.Normal.dist(0, 8)}, observed=y)
        assert f"{count} in" in repr(kernel := learn(model, 4000, store=tmp_path))
    assert np.asarray(pap.similarity_matrix(run(model, kernel)))[::2, 1::2].mean() < 0.05
