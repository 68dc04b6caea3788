"""The ways in which people write a simulator all give the same law."""

import functools

import numba
import numpy as np
import pymc as pm
import pytest
from laws import normal_base
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.basic import NormalRV
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._component.simulator_callback import SimulatorCallback
from pymc_abc_partition._model.variables import mixture_of


def sized(rng, mu, sigma, size):
    return rng.normal(mu, sigma, size=size)


def sized_by_default(rng, mu, sigma, size=1000):
    return rng.normal(mu, sigma, size=size)


def in_a_loop(rng, mu, sigma, size):
    return np.array([rng.normal(mu, sigma) for _ in range(size[0])])


def from_a_notebook():
    """Its source is in no file."""
    namespace = {"__name__": "__main__"}
    source = "def simulate(rng, mu, sigma):\n    return rng.normal(mu, sigma)"
    exec(compile(source, "<ipython-input-1>", "exec"), namespace)
    return namespace["simulate"]


def closure(factor=2):
    return lambda rng, mu, sigma: rng.normal(mu, factor * sigma / 2)


FORMS = {
    "size": sized,
    "size with a default": sized_by_default,
    "size as a tuple": in_a_loop,
    "notebook": from_a_notebook(),
    "closure": closure(),
    "class": pm.Normal,
}


def draws(model, atom, size=2000):
    """Return whether the simulator compiles, and what the sampler would get from it."""
    mixture = mixture_of(model["cluster"])
    callback = SimulatorCallback(mixture.component.simulator, mixture.data.featurizer)
    points, rng = (
        np.empty((size, mixture.component.simulator.size)),
        np.random.default_rng(0),
    )
    for point in points:
        callback.function(rng, np.array(atom, float), point)
    return callback.is_compiled, points


@pytest.mark.parametrize("name", FORMS)
def test_each_form_is_compiled_and_has_the_law(build, name):
    is_compiled, points = draws(build(simulator=FORMS[name]), [0.5, 3])
    assert is_compiled
    assert stats.kstest(points[:, 0], stats.norm(3, 0.5).cdf).pvalue > 1e-3


def test_size_gives_a_whole_row(build):
    points = draws(build(simulator=sized, observed=np.eye(3)), [0.5, 3])[1]
    np.testing.assert_allclose(np.cov(points.T), np.eye(3) / 4, atol=0.03)


@pytest.mark.slow
def test_a_class_that_draws_in_several_steps(build):
    base = {"psi": pm.Beta.dist(2, 2), "mu": pm.Gamma.dist(2, 1)}
    points = draws(build(simulator=pm.ZeroInflatedPoisson, base=base, observed=[0, 3]), [0.5, 2])[1]
    assert (points == 0).mean() == pytest.approx(0.5 + 0.5 * np.exp(-2), abs=0.04)
    assert points.mean() == pytest.approx(1, abs=0.12)


def positive(*names):
    return {name: pm.Gamma.dist(4, 1) for name in names}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distribution", "atom", "law"),
    [
        (pm.Cauchy, {"alpha": 10, "beta": 2}, stats.cauchy(10, 2)),
        (pm.HalfCauchy, {"beta": 3}, stats.halfcauchy(0, 3)),
    ],
)
def test_a_class_has_scipys_law(build, distribution, atom, law):
    model = build(simulator=distribution, base=positive(*atom))
    is_compiled, points = draws(model, list(atom.values()))
    assert is_compiled or distribution is pm.HalfCauchy
    assert stats.kstest(points[:, 0], law.cdf).pvalue > 1e-3
    for bad in (-1, np.nan, np.inf):
        assert np.isnan(draws(model, [bad] * len(atom), 1)[1]).all()


@pytest.mark.slow
def test_a_class_that_pytensor_compiles_wrongly_runs_in_python(build):
    class WrongRV(NormalRV):
        pass

    @numba_core_rv_funcify.register(WrongRV)
    def compile_wrongly(op, node):
        return numba.njit(lambda rng, mu, sigma: rng.normal(mu, 2 * sigma))

    class Wrong:
        @staticmethod
        def dist(mu, sigma):
            return WrongRV()(mu, sigma)

    is_compiled, points = draws(build(simulator=Wrong), [0.5, 3])
    assert not is_compiled
    assert stats.kstest(points[:, 0], stats.norm(3, 0.5).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_a_class_of_vectors(build):
    base = {"n": pm.DiscreteUniform.dist(5, 9), "p": pm.Dirichlet.dist(np.ones(3))}
    model = build(simulator=pm.Multinomial, base=base, observed=np.eye(3))
    is_compiled, points = draws(model, [8, 0.5, 0.25, 0.25])
    assert is_compiled
    np.testing.assert_allclose(points.mean(axis=0), [4, 2, 2], atol=0.15)
    assert np.isnan(draws(model, [8, 1.5, -0.25, -0.25], 1)[1]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["notebook", "class"])
def test_it_reaches_a_spawned_process(build, sample, name):
    model = build(simulator=FORMS[name])
    options = {"chains": 2, "step": pap.ABCPartitionStep(epsilon=0.5, model=model)}
    here, there = sample(model, **options), sample(model, cores=2, mp_ctx="spawn", **options)
    np.testing.assert_array_equal(here.posterior["cluster_mu"], there.posterior["cluster_mu"])


def test_a_class_whose_arguments_base_lacks(build):
    with pytest.raises(ValueError, match=r"pm.StudentT, whose arguments are \['nu'"):
        build(simulator=pm.StudentT)


@pytest.mark.parametrize(
    "make",
    [
        lambda noise: lambda rng, mu: rng.normal(mu, noise),
        lambda noise: lambda rng, mu, scale=2 * noise: rng.normal(mu, scale.eval()),
        lambda noise: functools.partial(lambda rng, mu, scale: rng.normal(mu, scale), scale=noise),
        lambda noise: eval("lambda rng, mu: rng.normal(mu, noise.eval())", {"noise": noise}),
    ],
    ids=["closure", "default", "partial", "global"],
)
def test_a_free_variable_outside_base_is_refused(y, make):
    with pm.Model():
        simulator = make(pm.HalfNormal("noise"))
        with pytest.raises(TypeError, match="simulator reads the model's random variable 'noise'"):
            pap.PitmanYorMixture("cluster", simulator, normal_base(), y)
