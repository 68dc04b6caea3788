"""A PyMC distribution class brings its density."""

import cloudpickle
import numba
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._component.density_callback import DensityCallback
from pymc_abc_partition._methods.registry import default_step
from pymc_abc_partition._model.variables import mixture_of


def zero_inflated(y, psi, mu):
    return np.log((1 - psi) * (y == 0) + psi * stats.poisson.pmf(y, mu))


# The class, its parameters, some observations, and SciPy's log density.
NUMBERS = {
    "normal": (pm.Normal, {"mu": 1, "sigma": 2}, [-3, 0.5], stats.norm(1, 2).logpdf),
    "t": (pm.StudentT, {"nu": 3, "mu": 1, "sigma": 2}, [-30, 2], stats.t(3, 1, 2).logpdf),
    "poisson": (pm.Poisson, {"mu": 3}, [0, 7, 2.5, -1], stats.poisson(3).logpmf),
    "inflated": (
        pm.ZeroInflatedPoisson,
        {"psi": 0.3, "mu": 2},
        [0, 3],
        lambda y: zero_inflated(y, 0.3, 2),
    ),
}


def mixture(build, distribution, values, observed):
    base = {
        name: pm.Uniform.dist(0.9 * np.array(v), 1.1 * np.array(v)) for name, v in values.items()
    }
    return mixture_of(build(simulator=distribution, base=base, observed=observed)["cluster"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["normal", *(pytest.param(name, marks=pytest.mark.slow) for name in list(NUMBERS)[1:])]
)
def test_a_number_has_scipys_density_and_allocates_nothing(build, name):
    distribution, values, observed, expected = NUMBERS[name]
    logp = mixture(build, distribution, values, observed).component.density.function
    values = {key: float(value) for key, value in values.items()}
    compiled = numba.njit(logp._function)
    for form in (logp, compiled):
        found = [form(float(y), **values) for y in observed]
        np.testing.assert_allclose(found, expected(np.array(observed)), rtol=1e-9)
        assert form(1.0, **{key: -value for key, value in values.items()}) == -np.inf
    assert "NRT_MemInfo_alloc" not in compiled.inspect_llvm(compiled.signatures[0])


@pytest.mark.slow
def test_a_vector_has_the_sum_of_its_terms(build):
    made = mixture(build, pm.Normal, {"mu": [1, 2], "sigma": 3}, np.eye(2))
    logp = cloudpickle.loads(cloudpickle.dumps(made.component.density.function))
    found = logp(np.array([0.0, 5.0]), mu=np.array([1.0, 2.0]), sigma=3.0)
    assert found == pytest.approx(stats.norm([1, 2], 3).logpdf([0, 5]).sum())
    assert DensityCallback(made.component.density, made.data).is_compiled


@pytest.mark.slow
def test_a_class_without_a_density_is_left_to_abc(build, sample):
    class Noisy:
        @classmethod
        def dist(cls, mu, sigma):
            return pm.Normal.dist(mu, sigma) + pm.Laplace.dist(0, 0.1)

    model = build(simulator=Noisy)
    assert default_step(mixture_of(model["cluster"])) is pap.ABCPartitionStep
    sample(model, 2, tune=2, abc_partition={"epsilon": np.inf, "sweeps": 1})
    with pytest.raises(ValueError, match="needs a density"):
        pap.MarginalStep(model=model)
