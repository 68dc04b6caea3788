"""Whatever would return the prior must fail instead."""

import pymc as pm
import pytest
from repeats import one_quick

METHODS = {
    "slice": lambda model: pm.sample(5, tune=5, chains=1, step=pm.Slice([model["cluster_mu"]])),
    "metropolis": lambda model: pm.sample(
        5, tune=5, chains=1, step=pm.Metropolis(model["cluster"])
    ),
    "metropolis alone": lambda model: pm.sample(50, tune=5, chains=1, step=pm.Metropolis()),
    "smc": lambda model: pm.sample_smc(20, chains=1, cores=1, progressbar=False),
    "map": lambda model: pm.find_MAP(progressbar=False),
    "map of another variable": lambda model: pm.find_MAP(vars=[pm.Normal("x")], progressbar=False),
    "hessian": lambda model: pm.find_hessian(model.initial_point(), [model["cluster_mu"]]),
    "nuts": lambda model: pm.NUTS([model["cluster_mu"]]),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", one_quick(METHODS))
def test_other_methods_fail_rather_than_return_the_prior(build, name):
    with build() as model, pytest.raises(Exception, match="ABCPartitionStep"):
        METHODS[name](model)


@pytest.mark.parametrize("sampler", ["nutpie", "numpyro", "blackjax"])
def test_external_samplers_are_refused(build, sample, sampler):
    with pytest.raises(ValueError, match="differentiable"):
        sample(build(), nuts_sampler=sampler)


@pytest.mark.parametrize("method", ["advi", "fullrank_advi", "svgd"])
def test_variational_inference_is_refused(build, method):
    with build(), pytest.raises(ValueError, match="Discrete variables are not supported"):
        pm.fit(10, method)


def test_a_variable_cannot_be_fixed_alone(build, sample, y):
    with pytest.raises(NotImplementedError, match="'cluster_mu' is not a free variable"):
        sample(pm.do(build(), {"cluster_mu": y}))


def test_other_data_in_a_copy_of_the_model_are_not_ignored(build, sample, y):
    with pytest.raises(NotImplementedError, match="'cluster_observed' was given other data"):
        sample(pm.observe(build(), {"cluster_observed": y + 1}))


@pytest.mark.parametrize(
    ("options", "error"),
    [({"abc_partition": {"epsilom": 1}}, TypeError), ({"abc_partiton": {"q": 1}}, ValueError)],
)
def test_a_misspelt_option_is_an_error(build, sample, options, error):
    with pytest.raises(error, match=r"epsilom|abc_partiton"):
        sample(build(), **options)
