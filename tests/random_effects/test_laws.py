"""The default priors of the spreads, their factors and the correlations."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.graph.replace import vectorize_graph
from scipy import integrate, stats

import pymc_abc_partition as pap
from pymc_abc_partition._component.tensors import INTERPRETED
from pymc_abc_partition._random_effects.laws import LogStudent, UniformVine, lkj_shapes


def log_densities(law, values):
    symbol = law.type()
    return vectorize_graph(pm.logp(law, symbol), {symbol: pt.as_tensor(values)}).eval(
        mode=INTERPRETED
    )


def test_a_log_student_has_the_cut_law_of_scipy():
    law, logs = LogStudent.dist(0.5, 0.7, -3, 1), np.linspace(-2.4999, 1.4999, 2001)
    densities = np.exp(log_densities(law, np.exp(logs)) + logs)
    student = stats.t(3, 0.5, 0.7)
    low, high = student.cdf([-2.5, 1.5])
    np.testing.assert_allclose(densities, student.pdf(logs) / (high - low), 1e-6)
    assert integrate.trapezoid(densities, logs) == pytest.approx(1, abs=1e-3)
    assert log_densities(law, np.exp([1.6])) == -np.inf
    draws = np.log(pm.draw(law, 2000, random_seed=0, mode=INTERPRETED))
    assert stats.kstest((student.cdf(draws) - low) / (high - low), "uniform").pvalue > 0.01
    assert stats.kstest(student.cdf(draws), "uniform").pvalue < 1e-4


def test_the_vines_density_is_that_of_its_draws():
    """Weighted by an LKJ density over their own, they have that law, and a mean weight of 1."""
    law, shapes = UniformVine.dist(4), lkj_shapes(4, 2.0)
    draws = pm.draw(law, 10_000, random_seed=0, mode=INTERPRETED)
    weights = np.exp(
        stats.beta.logpdf(draws, shapes, shapes).sum(axis=1) - log_densities(law, draws)
    )
    assert weights.mean() == pytest.approx(1, abs=0.06)
    np.testing.assert_allclose(
        np.average((draws - 0.5) ** 2, 0, weights), stats.beta.var(shapes, shapes), 0.1
    )


def build(vary, name="mu"):
    with pm.Model() as model:
        base = {name: pm.Normal.dist(0, 1, shape=6)}
        pap.PitmanYorMixture(
            "z", lambda rng, **given: rng.normal(given[name]), base, np.eye(6), vary=vary
        )
    return model


@pytest.mark.parametrize(("correlated", "is_uniform"), [(True, True), (2, False)])
def test_each_correlation_is_uniform_unless_an_lkj_prior_is_asked_for(correlated, is_uniform):
    model = build(pap.Variation(correlated=correlated))
    draws = pm.draw(model["z_correlation"], 400, random_seed=0, mode=INTERPRETED)[:, 4, 5]
    assert (stats.kstest(draws, "uniform", (-1, 2)).pvalue > 0.01) == is_uniform


def test_clusters_have_a_factor_unless_it_is_declined_or_a_spread_is_fixed():
    assert build(True).named_vars_to_dims["z_spread_factor"] == ("z_obs",)
    for vary in (pap.Variation(equal_spreads=True), pap.Variation(spread={"mu": 0.3})):
        assert "z_spread_factor" not in build(vary).named_vars
    assert "z_cluster_spread_factor" in build(True, "factor").named_vars


@pytest.mark.parametrize(
    "options", [{"correlated": -1}, {"correlated": "yes"}, {"equal_spreads": 1}]
)
def test_a_bad_option_is_named(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        pap.Variation(**options)
