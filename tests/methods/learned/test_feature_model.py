"""The features' compiled likelihoods, against the losses that they are trained by."""

import numpy as np
import pytest
from scipy.special import log_softmax

from pymc_abc_partition._methods.learned.feature_model import perceptron
from pymc_abc_partition._methods.learned.feature_model.ensemble import Ensemble
from pymc_abc_partition._methods.learned.feature_model.evaluate import evaluate
from pymc_abc_partition._methods.learned.feature_model.heads.contrast import CONTRAST
from pymc_abc_partition._methods.learned.feature_model.heads.density import DENSITY
from pymc_abc_partition._methods.learned.feature_model.reduction import fit_reduction, keep_all
from pymc_abc_partition._methods.learned.inputs import Gates, choose_inputs, read_inputs
from pymc_abc_partition._methods.learned.network import process

HEADS = [(CONTRAST, 5), (DENSITY, 1), (DENSITY, 2), (DENSITY, 3)]


def shaken(rng, networks, kind):
    return [
        [(layer + rng.normal(0, 0.05, layer.shape)).astype(kind) for layer in layers]
        for layers in networks
    ]


def ensemble_of(rng, head, width, n_members=1):
    atoms = np.column_stack([rng.gamma(2, 1, 40), rng.uniform(-1, 1, 40), rng.integers(0, 4, 40)])
    table = choose_inputs(atoms, {0: False, 1: False, 2: True}, atoms, Gates())
    members = [
        shaken(rng, head.create(rng, len(table), width, False), "f") for _ in range(n_members)
    ]
    features, bounds = rng.normal(size=(40, width)), np.array([atoms.min(0), atoms.max(0)])
    return Ensemble(bounds, table, keep_all(features), members, head), atoms, features


@pytest.mark.parametrize(("head", "width"), HEADS)
def test_compiled_likelihoods_give_the_loss_that_was_trained(head, width):
    ensemble, atoms, features = ensemble_of(np.random.default_rng(1), head, width)
    logs = ensemble.of(features)(atoms, np.arange(40))
    batch = read_inputs(ensemble.table, atoms), ensemble.reduction(features), np.ones(40, bool)
    own = (log_softmax(logs, axis=0) if head is CONTRAST else logs).diagonal()
    loss = process.call("descent.mean_loss", *head.loss, ensemble.members[0], [batch])
    assert -own.mean() == pytest.approx(loss, 1e-4)


def test_a_density_integrates_to_the_chance_of_success():
    ensemble, atoms, _ = ensemble_of(np.random.default_rng(2), DENSITY, 2)
    axis = np.linspace(-4, 4, 81)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    wide = ensemble.reduction._replace(centre=np.zeros(2), spread=np.ones(2))
    ensemble = ensemble._replace(reduction=wide._replace(axes=3 * wide.axes))
    logs = ensemble.of(grid)(atoms[:1], np.arange(len(grid)))
    logit = perceptron.forward(ensemble.members[0][0], read_inputs(ensemble.table, atoms[:1]))[
        0, -1
    ]
    total = np.exp(logs).sum() * 0.3**2 / (2 * np.pi)
    assert total == pytest.approx(1 / (1 + np.exp(-logit)), 1e-3)


@pytest.mark.parametrize(("head", "width"), HEADS[:2])
def test_the_sampler_gets_the_mean_of_the_members_and_nothing_out_of_bounds(head, width):
    rng = np.random.default_rng(3)
    ensemble, atoms, features = ensemble_of(rng, head, width, 3)
    alone = [ensemble._replace(members=[member]).of(features) for member in ensemble.members]
    expected = np.mean([item(atoms[:1], np.array([7, 2])) for item in alone], 0)
    inputs = np.concatenate([atoms[0], [2, 7, 2], np.zeros(38), ensemble.of(features).payload])
    evaluate(rng, inputs, outputs := np.zeros(40))
    np.testing.assert_allclose(outputs[:2], expected[0], rtol=1e-5)
    inputs[0] = 1.01 * atoms[:, 0].max()
    evaluate(rng, inputs, outputs)
    assert outputs[:3].tolist() == [-np.inf, -np.inf, 0]


def test_the_reduction_finds_the_informative_features_among_many():
    rng = np.random.default_rng(4)
    inputs, features = rng.normal(size=(3000, 1)).astype("f"), rng.normal(size=(3000, 100))
    features[:, [5, 50]] += inputs
    weights = np.abs(fit_reduction(rng, keep_all(features), features, inputs).axes[:-1, 0])
    assert weights[5] == pytest.approx(weights[50], 0.15)
    assert np.delete(weights, [5, 50]).max() < 0.1 * weights[5]
