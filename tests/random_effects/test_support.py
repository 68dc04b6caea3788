"""Own values stay where the base has mass, or `vary` refuses the entry by name."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special, stats

import pymc_abc_partition as pap
from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._random_effects import links
from pymc_abc_partition._random_effects.support import CannotVary, find_support

INF, LINE, POSITIVE, UNIT = np.inf, (-np.inf, np.inf), (0, np.inf), (0, 1)
GRID, EYE = np.linspace(1, 3, 9), np.eye(2)
#: Every continuous distribution of PyMC: its arguments, and its range from the textbooks.
RANGES = {
    "AsymmetricLaplace": ({"kappa": 2, "mu": 0, "b": 1}, LINE),
    "Beta": ({"alpha": 0.5, "beta": 2}, UNIT),
    "Cauchy": ({"alpha": 0, "beta": 1}, LINE),
    "ChiSquared": ({"nu": 3}, POSITIVE),
    "ExGaussian": ({"mu": 0, "sigma": 1, "nu": 2}, LINE),
    "Exponential": ({"lam": 2}, POSITIVE),
    "Gamma": ({"alpha": 0.1, "beta": 0.1}, POSITIVE),
    "Gumbel": ({"mu": 0, "beta": 1}, LINE),
    "HalfCauchy": ({"beta": 1}, POSITIVE),
    "HalfNormal": ({}, POSITIVE),
    "HalfStudentT": ({"nu": 3}, POSITIVE),
    "Interpolated": ({"x_points": GRID, "pdf_points": GRID}, (1, 3)),
    "InverseGamma": ({"alpha": 3, "beta": 1}, POSITIVE),
    "Kumaraswamy": ({"a": 2, "b": 3}, UNIT),
    "Laplace": ({"mu": 0, "b": 1}, LINE),
    "LogNormal": ({"mu": 5, "sigma": 0.01}, POSITIVE),
    "Logistic": ({}, LINE),
    "LogitNormal": ({"mu": 3, "sigma": 0.1}, UNIT),
    "Moyal": ({}, LINE),
    "Normal": ({"mu": 1e6, "sigma": 1e-3}, LINE),
    "Pareto": ({"alpha": 3, "m": 2}, (2, INF)),
    "Rice": ({"nu": 2, "sigma": 1}, POSITIVE),
    "SkewNormal": ({"alpha": 5}, LINE),
    "SkewStudentT": ({"a": 2, "b": 5}, LINE),
    "StudentT": ({"nu": 3}, LINE),
    "Triangular": ({"lower": -1, "c": 0, "upper": 4}, (-1, 4)),
    "TruncatedNormal": ({"mu": 0, "sigma": 1, "upper": 0.5}, (-INF, 0.5)),
    "Uniform": ({"lower": -800, "upper": 800}, (-800, 800)),
    "Wald": ({"mu": 1, "lam": 2, "alpha": 0.7}, (0.7, INF)),
    "Weibull": ({"alpha": 20, "beta": 1}, POSITIVE),
    "MvNormal": ({"mu": [0, 1], "cov": EYE + 0.5}, LINE),
    "MvStudentT": ({"nu": 4, "mu": [0, 1], "scale": EYE}, LINE),
    "MatrixNormal": ({"mu": EYE, "rowcov": EYE, "colcov": EYE}, LINE),
    "KroneckerNormal": ({"mu": np.zeros(4), "covs": [EYE, EYE]}, LINE),
    "CAR": ({"mu": np.zeros(2), "W": 1 - EYE, "alpha": 0.5, "tau": 1.0}, LINE),
    "NormalMixture": ({"w": [0.5, 0.5], "mu": [-30, 30], "sigma": 1}, LINE),
}
#: These are tested below, have no draws or density, or need another package.
OTHERS = {"Dirichlet", "StickBreakingWeights", "VonMises", "ZeroSumNormal", "LKJCorr"}
OTHERS |= {"Flat", "HalfFlat", "ICAR", "Wishart", "PolyaGamma", "Lognormal", "Continuous"}


def custom(make, *parameters):
    return pm.CustomDist.dist(*parameters, dist=make)


def mixed(*components):
    return pm.Mixture.dist([0.5, 0.5], list(components))


COMPOSED = {
    "truncated above": (lambda: pm.Truncated.dist(pm.Gamma.dist(2, 1), upper=5), (0, 5)),
    "truncated below": (lambda: pm.Truncated.dist(pm.Beta.dist(2, 2), lower=0.2), (0.2, 1)),
    "truncated wide": (lambda: pm.Truncated.dist(pm.Beta.dist(2, 2), -1, 0.5), (0, 0.5)),
    "shifted": (lambda: custom(lambda size: 2 + pm.Exponential.dist(1, size=size)), (2, INF)),
    "mirrored": (lambda: custom(lambda size: -pm.LogNormal.dist(size=size)), (-INF, 0)),
    "squashed": (lambda: custom(lambda size: pt.sigmoid(pm.Normal.dist(size=size))), UNIT),
    "mixed": (lambda: mixed(pm.Beta.dist(2, 2), pm.Gamma.dist(2, 1)), POSITIVE),
    "mixed with the line": (lambda: mixed(pm.HalfNormal.dist(), pm.Normal.dist()), LINE),
    "a vector": (lambda: pm.LogitNormal.dist([0, 1, 2], 1), UNIT),
}


def support_of(entry, **parents):
    base = BaseMeasure(parents | {"x": entry}, pm.modelcontext(None))
    return find_support(base.parameters[-1], base)


def range_of(entry, **parents):
    link, lows, highs = support_of(entry, **parents)
    assert len(set(lows)) == len(set(highs)) == 1
    low = lows[0] if link in (links.ABOVE, links.BETWEEN) else -INF
    return low, highs[0] if link in (links.BELOW, links.BETWEEN) else INF


@pytest.fixture(autouse=True)
def _in_a_model():
    with pm.Model():
        yield


def test_every_continuous_distribution_is_listed():
    kinds = {name: getattr(pm.distributions, name) for name in pm.distributions.__all__}
    continuous = {
        name
        for name, kind in kinds.items()
        if isinstance(kind, type) and issubclass(kind, pm.distributions.Continuous)
    }
    assert continuous <= RANGES.keys() | OTHERS


@pytest.mark.parametrize("name", RANGES)
def test_a_distribution_varies_in_its_range(name):
    arguments, expected = RANGES[name]
    assert range_of(getattr(pm, name).dist(**arguments)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", COMPOSED)
def test_so_does_a_composed_one(name):
    make, expected = COMPOSED[name]
    assert range_of(make()) == pytest.approx(expected, abs=1e-12)


def test_shares_stay_shares():
    for entry in (pm.Dirichlet.dist([1, 2, 3]), pm.StickBreakingWeights.dist(2, 3)):
        assert support_of(entry).link == links.SHARES


def test_parents_and_hyperparameters_may_set_anything_but_a_bound():
    def shifted(low, size):
        return low + pm.Exponential.dist(1, size=size)

    parent, hyperparameter = pm.Normal.dist(), pm.Normal("outer")
    assert range_of(pm.LogitNormal.dist(parent, 1), mu=parent) == UNIT
    assert range_of(pm.LogitNormal.dist(hyperparameter, 1)) == UNIT
    for entry in (custom(shifted, parent), custom(shifted, hyperparameter)):
        with pytest.raises(CannotVary, match=r"base\['x'\] has a bound that is not fixed"):
            support_of(entry, mu=parent)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: pm.VonMises.dist(0, 1), "is circular"),
        (lambda: pm.ZeroSumNormal.dist(shape=3), "is zerosum"),
        (lambda: mixed(pm.Uniform.dist(0, 1), pm.Uniform.dist(2, 3)), "has a (gap|bound)"),
        (lambda: pm.Interpolated.dist(GRID, 1.0 * (np.abs(GRID - 2) > 0.3)), "has a (gap|bound)"),
        (lambda: pm.Gamma.dist(0.001, 0.001), "is so vague that .* round to 0"),
        (lambda: pm.TruncatedNormal.dist(0, 1, lower=[0, -INF]), "has entries with different"),
    ],
)
def test_the_rest_is_refused_by_name(make, message):
    with pytest.raises(CannotVary, match=rf"base\['x'\] {message}"):
        support_of(make())


def simulate(rng, p):
    return rng.binomial(20, p)


def logp(y, p):
    return y * np.log(p) + (20 - y) * np.log1p(-p)


def test_a_vague_prior_of_a_spread_is_called_vague():
    vary = pap.Variation(spread={"p": pm.Gamma.dist(0.001, 0.001)})
    with pytest.raises(ValueError, match=r"spread\['p'\] is so vague"):
        pap.PitmanYorMixture("c", simulate, {"p": pm.Beta.dist(1, 1)}, [1, 2], vary=vary)


def test_a_logit_normal_has_the_posterior_of_its_logit(sample):
    """With one member and a fixed spread, the own logit is normal a priori."""
    with pm.Model(model=None) as model:
        base, vary = {"p": pm.LogitNormal.dist(0, 1.5)}, pap.Variation(spread={"p": 1.0})
        pap.PitmanYorMixture("c", simulate, base, [19], logp=logp, vary=vary)
    posterior = sample(model, 1500, tune=100).posterior
    own, centre = (special.logit(posterior[name].values) for name in ("c_own_p", "c_p"))
    logits = np.linspace(-8, 12, 2001)
    weights = stats.norm.pdf(logits, 0, np.hypot(1.5, 1)) * np.exp(logp(19, special.expit(logits)))
    mean = np.average(logits, weights=weights)
    assert (own.mean(), centre.mean()) == pytest.approx((mean, mean * 2.25 / 3.25), abs=0.12)
