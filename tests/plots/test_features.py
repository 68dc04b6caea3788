"""A feature that the simulator cannot make is named, by `diagnose` and by `plot_features`."""

import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap


def simulate(rng, mu):
    return rng.normal(mu, 1, 30)


def alike(y):
    return {"level": y.mean(), "$spread": y.std()}


def mixed(y):
    return {"level": y.mean(), "$spread": (np.abs(y - y.mean()) > 1).sum()}


@pytest.fixture(scope="module")
def too_narrow(build):
    """The data have three times the simulator's spread."""
    y = np.random.default_rng(0).normal(np.repeat([-3, 3], 10)[:, None], 3, (20, 30))

    def too_narrow(features):
        options = {"observed": y, "distance": pap.distances.Features(features)}
        return build(simulator=simulate, base={"mu": pm.Normal.dist(0, 4)}, **options)

    return too_narrow


@pytest.mark.slow
@pytest.mark.parametrize(
    ("features", "method"), [(alike, "ABC"), (mixed, "learned")], ids=["ABC", "learned"]
)
def test_the_feature_that_misfits_is_named(too_narrow, sample, features, method, caplog):
    with caplog.at_level("INFO", "pymc"), (model := too_narrow(features)):
        is_abc = method == "ABC"
        step = pap.ABCPartitionStep(sweeps=3) if is_abc else pap.LearnedStep(simulations=2000)
    assert "runs in Python" not in caplog.text
    trace = sample(model, 100, step=step)
    check = pap.diagnose(trace).checks["fit"]
    assert not check.ok
    assert check.finding.endswith("is '$spread'")
    titles = [ax.get_title() for ax in pap.plot_features(trace, model=model, n_data_sets=20)]
    assert titles[0].startswith("level")
    assert int(re.search(r"(\d+)% off", titles[1])[1]) > 90
    plt.close("all")


def test_any_features_can_be_drawn(gaussian):
    _, model, trace = gaussian
    options = {"model": model, "n_data_sets": 40}
    (ax,) = pap.plot_features(trace, features=lambda y: pd.Series({"size": abs(y)}), **options)
    assert 2 <= int(re.fullmatch(r"size\n(\d+)% off", ax.get_title())[1]) <= 22
    with pytest.raises(TypeError, match="features must be a function"):
        pap.plot_features(trace, features="mean", **options)
    plt.close("all")


def test_named_columns_are_no_series_and_singletons_get_less_room(build, sample):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(7, 3)), columns=["a", "b", "$c"])
    model = build(
        simulator=lambda rng, mu: rng.normal(mu, 1, 3),
        base={"mu": pm.Normal.dist()},
        observed=table,
    )
    trace = sample(model, 5, tune=5, abc_partition={"epsilon": 9.0})
    panels = pap.plot_medoids(trace, [0, 0, 0, 1, 2, 2, 2])
    panels[0].figure.canvas.draw()
    assert [text.get_text() for text in panels[0].get_xticklabels()] == ["a", "b", r"\$c"]
    assert not panels[0].lines
    areas = [ax.bbox.width * ax.bbox.height for ax in panels]
    assert areas[1] < areas[0] / 2
    plt.close("all")
