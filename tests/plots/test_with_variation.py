"""What is shown of members who vary, and of users' text."""

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import pymc_abc_partition as pap


def simulate(rng, level):
    return level + 0.1 * rng.standard_normal(10)


def logp(y, level):
    return -0.5 * (((y - level) / 0.1) ** 2).sum()


@pytest.fixture(scope="module")
def fit(sample):
    """Two subgroups, each of which takes several clusters, since the spread is fixed too low."""
    rng = np.random.default_rng(0)
    levels = np.repeat([5.0, 20.0], 30) * np.exp(0.15 * np.tile(np.linspace(-1, 1, 30), 2))
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "c",
            simulate,
            {"level": pm.Pareto.dist(0.5, 1)},
            [simulate(rng, level) for level in levels],
            logp=logp,
            covariates={"income": ["$0 to $5", "$5 to $10"] * 30},
            vary=pap.Variation(spread={"level": 0.05}, effects={"level": ["income"]}),
        )
    yield model, sample(model, 60, tune=60)
    plt.close("all")


def test_plots_show_subgroups_and_not_clusters(fit):
    model, idata = fit
    assert idata.posterior["c_n_clusters"].min() > 3
    legend = pap.plot_clusters(idata).get_legend()
    assert legend.get_title().get_text().startswith("subgroup")
    assert [text.get_text() for text in legend.get_texts()] == ["0 (n = 30)", "1 (n = 30)"]
    titles = [ax.get_title().split(":")[0] for ax in pap.plot_medoids(idata)]
    assert titles == ["subgroup 0 (n = 30)", "subgroup 1 (n = 30)"]
    assert [box.get_width() for box in pap.plot_similarity(idata).patches] == [30, 30]
    ax = pap.plot_features(idata, model=model, n_data_sets=10)[0]
    assert (ax.get_xlabel(), len(ax.get_xticks())) == ("subgroup", 2)


def test_an_axis_says_if_it_is_not_in_the_datas_units(fit):
    model, idata = fit
    options = {"model": model, "n_data_sets": 10}
    assert pap.plot_features(idata, **options)[0].get_ylabel() == "of standardised values"
    [ax] = pap.plot_features(idata, features=np.mean, **options)
    assert (ax.get_ylabel(), round(ax.dataLim.y1)) == ("", 23)
    assert pap.plot_subgroups(idata).get_xlabel().startswith("log(level - 1)")


def test_dollars_are_no_mathematics(fit):
    table = pap.summary(fit[1])
    for html in (table._repr_html_(), table.iloc[:, 3:]._repr_html_()):
        assert html.startswith('<div class="tex2jax_ignore mathjax_ignore">')
        assert "$5 to $10" in html
