"""The ways in which people write a simulator all give the same law."""

import functools

import numpy as np
import pymc as pm
import pytest
from laws import normal_base
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._kernel.simulator_callback import SimulatorCallback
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
    callback = SimulatorCallback(mixture.kernel.simulator, mixture.data.embedding)
    points, rng = (
        np.empty((size, mixture.kernel.simulator.size)),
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


def test_a_class_that_draws_in_several_steps(build):
    base = {"psi": pm.Beta.dist(2, 2), "mu": pm.Gamma.dist(2, 1)}
    points = draws(build(simulator=pm.ZeroInflatedPoisson, base=base, observed=[0, 3]), [0.5, 2])[1]
    assert (points == 0).mean() == pytest.approx(0.5 + 0.5 * np.exp(-2), abs=0.04)
    assert points.mean() == pytest.approx(1, abs=0.12)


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
