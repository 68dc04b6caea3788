"""Measuring how far the model of values can be trusted."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.learned.feature_model.assessment import log_posteriors, rank
from pymc_abc_partition._methods.learned.feature_model.ensemble import Ensemble
from pymc_abc_partition._methods.learned.inputs import read_inputs
from pymc_abc_partition._methods.learned.network.outliers import DataLikelihood
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet
from pymc_abc_partition._surrogates.locating import Locator

_N_DRAWS, _GROUP, _MOST_FRESH, _MOST_CHANGE, _LOWEST = 32, 16, 500, 4.0, -30.0


def measure_changes(rng: np.random.Generator, teacher: DataLikelihood, locator: Locator) -> Floats:
    """Return how far each member's posterior differs under the earlier weights, in nats.

    That is half the variance of the two log likelihoods' difference: about their divergence.
    """
    sample = locator.ask(rng, teacher, locator.likeliest, _N_DRAWS)
    (targets, atoms, logs, _), weights = sample, sample.weights
    earlier = replace(teacher, model=teacher.model._replace(weights=teacher.model.earlier))
    gaps = np.nan_to_num(earlier(atoms, locator.owners[targets]).clip(-1e9) - logs.clip(-1e9))
    gaps -= (weights * gaps).sum(axis=1, keepdims=True)
    spare = 1 - (weights**2).sum(axis=1)  # A variance from few draws is too small.
    return np.minimum((weights * gaps**2).sum(axis=1) / (2 * spare + 1e-9), _MOST_CHANGE)


def assess(
    rng: np.random.Generator,
    model: ValueModel,
    ensemble: Ensemble,
    fresh: TrainingSet,
    raw: RawData,
) -> tuple[Floats, Floats]:
    """Return held-out simulations' ranks; and what their features still know, with its error.

    Each picks its own atom from those of a group of neighbours. What the features know is the
    nats that it gains, if their likelihood is mixed in with the best weight.
    """
    groups = _neighbours(read_inputs(model.table, fresh.atoms), np.arange(len(fresh.atoms)))
    size = min(map(len, groups))
    chosen = rng.permutation([group[:size] for group in groups])[: _MOST_FRESH // size]
    own, rows = np.tile(np.arange(size), len(chosen)), np.arange(chosen.size)
    found = model.log_likelihoods(raw.take(chosen.ravel()), fresh.atoms[chosen].repeat(size, 0))
    logs = log_softmax(np.nan_to_num(found, nan=-1e9).clip(-1e9), axis=1)
    others = [log_posteriors(ensemble.unbounded(), *fresh.take(group)) for group in chosen]
    both = np.stack([logs, np.concatenate(others)]).clip(_LOWEST)

    def scores(weights: Floats) -> Floats:
        return log_softmax(np.tensordot(weights, both[: len(weights)], 1), axis=1)[rows, own]

    alone, mixed = (
        scores(minimize(lambda x: -scores(x).mean(), start, bounds=[(0, 2)] * len(start)).x)
        for start in ([1.0], [1.0, 0.0])
    )
    gains = mixed - alone
    return rank(rng, logs, own), np.array([gains.mean(), gains.std() / np.sqrt(len(gains))])


def _neighbours(points: Floats, rows: Ints) -> list[Ints]:
    """Halve the rows along their widest axis, until the parts are small."""
    if len(rows) < 1.5 * _GROUP:
        return [rows]
    order = rows[np.argsort(points[rows, points[rows].std(axis=0).argmax()], kind="stable")]
    return [group for half in np.array_split(order, 2) for group in _neighbours(points, half)]
