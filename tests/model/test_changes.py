"""Whatever a user changes after building a model or a step is used, or refused."""

import importlib
import sys

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from laws import normal_base, simulate_normal

import pymc_abc_partition as pap
from pymc_abc_partition._component.simulator_callback import SimulatorCallback
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._model.variables import mixture_of

MODULE = """
SHIFT = LIMIT = 0.0

def simulate(rng, mu, sigma):
    return rng.normal(mu + SHIFT, sigma) if mu < 1e6 + LIMIT else 0.0

def in_python(rng, **values):
    return simulate(rng, **values)

def features(x):
    return x + SHIFT * x**3

def logp(y, mu, sigma):
    return -(((y - mu - SHIFT) / sigma) ** 2) / 2 - sigma
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "users_kernel.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("users_kernel")
    del sys.modules["users_kernel"]


def bind(model):
    return BoundMixture(model, mixture_of(model["cluster"]))


def simulated(callback):
    callback.function(np.random.default_rng(0), np.array([1.0, 0.0]), point := np.empty(1))
    return point[0]


def test_a_step_refuses_a_global_that_no_trial_would_show(build, sample, module):
    model = build(simulator=module.simulate)
    step = pap.ABCPartitionStep(epsilon=np.inf, sweeps=1, model=model)
    module.LIMIT = 1.0
    with pytest.raises(ValueError, match=r"LIMIT, which simulate reads, differs; make a new step"):
        sample(model, step=step)
    module.LIMIT = 0.0
    assert sample(model, 2, tune=2, step=step).posterior.sizes["draw"] == 2


@pytest.mark.parametrize("role", ["simulator", "density"])
def test_a_changed_function_is_refused_here_and_in_a_copy(build, module, role):
    bound_mixture = bind(build(simulator=module.in_python, logp=module.logp))
    callback = getattr(bound_mixture, role)
    bound_mixture.refuse_changes()
    module.SHIFT = 5.0
    with pytest.raises(ValueError, match="has changed since this step was made"):
        bound_mixture.refuse_changes()
    sent = cloudpickle.dumps(callback)
    module.SHIFT = 0.0  # as a new process would import it
    with pytest.raises(ValueError, match="has changed since this step was made"):
        cloudpickle.loads(sent).guard.refuse_changes()


def test_a_closure_over_an_array(build):
    shift = np.zeros(1)
    bound_mixture = bind(build(simulator=lambda rng, mu, sigma: rng.normal(mu + shift[0], sigma)))
    assert bound_mixture.simulator.is_compiled
    shift[0] = 1e-12
    with pytest.raises(ValueError, match="shift, which <lambda> reads, differs"):
        bound_mixture.refuse_changes()


@pytest.mark.parametrize("name", ["simulate", "in_python"])
def test_a_worker_whose_module_differs_gets_the_users_values(build, module, name):
    module.SHIFT = 5.0
    mixture = mixture_of(build(simulator=getattr(module, name))["cluster"])
    callback = SimulatorCallback(mixture.component.simulator, mixture.data.featurizer)
    sent, expected = cloudpickle.dumps(callback), simulated(callback)
    module.SHIFT = 0.0
    assert simulated(cloudpickle.loads(sent)) == expected > 3
    assert not cloudpickle.list_registry_pickle_by_value()


def test_a_worker_refuses_what_cannot_be_sent(build, module):
    module.SHIFT = 5.0
    module.simulate.large = np.zeros(10**6)
    sent = cloudpickle.dumps(bind(build(simulator=module.in_python)).simulator)
    module.SHIFT = 0.0
    with pytest.raises(ValueError, match="another process has another simulator"):
        simulated(cloudpickle.loads(sent))


def test_new_features_are_applied_to_the_data_too(build, module, y):
    model = build(distance=pap.distances.Features(module.features))
    old = bind(model)
    module.SHIFT = 1.0
    new = bind(model)
    expected = build(distance=pap.distances.Features(lambda x: x + x**3))["cluster_embedding"]
    np.testing.assert_allclose(new.mixture.data.featurizer.points, expected.get_value())
    np.testing.assert_allclose(model["cluster_embedding"].get_value(), expected.get_value())
    with pytest.raises(ValueError, match="the distance has changed"):
        old.refuse_changes()


@pytest.mark.parametrize("key", ["gamma", "components", "prior_n_clusters", "format_version"])
def test_data_that_only_record_a_setting_cannot_be_set(y, key):
    with pm.Model() as model:
        prior = pap.priors.MixtureOfFiniteMixtures()
        pap.PartitionMixture("cluster", simulate_normal, normal_base(), y, prior=prior)
        bound_mixture = bind(model)
        pm.set_data({f"cluster_{key}": 2 * model[f"cluster_{key}"].get_value()})
    labels = model["cluster"].owner.op
    for use in (bound_mixture.refuse_changes, lambda: bind(model), lambda: labels.draw(None)):
        with pytest.raises(ValueError, match=f"'cluster_{key}' was set, but it only records"):
            use()


@pytest.mark.slow
def test_a_step_follows_data_in_the_prior_and_in_an_outcome_but_resume_refuses(sample, y):
    with pm.Model() as model:
        base = {"mu": pm.Normal.dist(pm.Data("centre", 0.0), 1), "sigma": pm.HalfNormal.dist()}
        pap.PitmanYorMixture("cluster", simulate_normal, base, y)
        pm.Normal("outcome", model["cluster_sigma"], 0.1, observed=pm.Data("w", np.ones(20)))
        step = pap.ABCPartitionStep(epsilon=np.inf, sweeps=5)
        pm.set_data({"centre": 50.0, "cluster_strength": 1e6, "w": np.full(20, 3.0)})
        trace = sample(model, 50, tune=300, step=step)
        assert trace.posterior["cluster_mu"].mean() == pytest.approx(50, abs=0.5)
        assert trace.posterior["cluster_sigma"].mean() == pytest.approx(3, abs=0.2)
        assert trace.posterior["cluster_n_clusters"].mean() > 19
        for name in ("centre", "cluster_strength", "w"):
            pm.set_data({name: 2 * (old := model[name].get_value())})
            with pytest.raises(
                ValueError, match=r"has other values than when the trace was|differ in the strength"
            ):
                pap.resume(trace, 2)
            pm.set_data({name: old})


def test_a_plan_that_builds_on_the_base_refuses_new_data_in_it(y):
    with pm.Model() as model:
        base = {"mu": pm.Normal.dist(pm.Data("centre", 0.0), 1), "sigma": pm.HalfNormal.dist()}
        pap.PitmanYorMixture("cluster", simulate_normal, base, y)
        (bound_mixture := bind(model)).fix_base()
        pm.set_data({"cluster_strength": 2.0})
        bound_mixture.refuse_changes()
        pm.set_data({"centre": 1.0})
    with pytest.raises(ValueError, match="'centre' was set after this step was made"):
        bound_mixture.refuse_changes()
