"""An observation's posterior means of the parameters, as a point for ABC."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, Singles
from pymc_abc_partition._features.featurizer import Featurizer
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._methods.learned.feature_model import perceptron
from pymc_abc_partition._methods.learned.feature_model.ensemble import Ensemble
from pymc_abc_partition._methods.learned.feature_model.forward import ALL_UNITS, flatten, run
from pymc_abc_partition._methods.learned.feature_model.perceptron import WIDTH, Layers
from pymc_abc_partition._methods.learned.feature_model.reduction import Reduction, expand, whitening
from pymc_abc_partition._methods.learned.feature_model.training import Examples, fit_networks
from pymc_abc_partition._methods.learned.inputs import (
    main_inputs,
    plain_inputs,
    read_inputs,
)
from pymc_abc_partition._methods.learned.network.training import padded
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet
from pymc_abc_partition._numba.decorators import allocating

#: A direction is left out if the means vary along it by less than this share of a posterior.
_WEAKEST = 0.1


def fit_means(
    rng: np.random.Generator,
    ensemble: Ensemble,
    made: TrainingSet,
    n_steps: int,
    tick: Callable[[int], None],
) -> Layers:
    """Regress atoms on summaries. The outputs are in units of the posterior's spread."""
    summaries = ensemble.reduction(made.features)
    inputs = read_inputs(plain_inputs(summaries.shape[1]), summaries)
    targets = read_inputs(ensemble.table[main_inputs(ensemble.table)], made.atoms)
    if targets.shape[1] > WIDTH:
        targets = targets @ np.linalg.svd(inputs.T @ targets)[2][:WIDTH].T
    wide = padded(targets, 1, 8)
    examples, held_out = Examples(inputs, wide, made.succeeded), rng.permutation(len(inputs))
    layers = perceptron.create(rng, inputs.shape[1], 3, wide.shape[1])
    held_out = held_out[: min(len(inputs) // 10, 3000)]
    [layers] = fit_networks(rng, ("means", None), [layers], examples, held_out, n_steps, tick)
    layers[-2:] = (layer[:, : targets.shape[1]] for layer in layers[-2:])
    means = perceptron.forward(layers, inputs)
    axes = whitening(np.atleast_2d(np.cov((targets - means).T)), 1e-4)
    variances, turn = np.linalg.eigh(np.atleast_2d(np.cov((means @ axes).T)))
    axes = (axes @ turn[:, variances >= min(_WEAKEST, variances[-1])]).astype(np.float32)
    return [*layers[:-2], *(layer @ axes for layer in layers[-2:])]


class Means(Featurizer):
    """Applies a kernel's featurizer, a reduction, and the network of means."""

    def __init__(
        self, observed: Any, generic_features: GenericFeatures, reduction: Reduction, layers: Layers
    ) -> None:
        self._generic_features, self.reads = generic_features, generic_features.reads
        table = plain_inputs(len(layers[0]) - 1).ravel()
        weights, count = flatten([layers]), layers[-1].shape[1]
        super().__init__(observed, None, _means, *reduction, table, weights, count)

    def __call__(self, observation: Any, *given: Any) -> Floats:
        return super().__call__(self._generic_features(observation, *given))

    def compile(self) -> Callable[..., Floats]:
        describe, rest = self._generic_features.compile(), self._arguments
        return numba.njit(lambda *given: _means(describe(*given), *rest))


@allocating
def _means(
    features: Floats,
    centre: Floats,
    spread: Floats,
    pairs: Ints,
    axes: Singles,
    table: Floats,
    weights: Singles,
    count: int,
) -> Floats:
    terms, summaries = np.ones(len(axes), np.float32), np.zeros(axes.shape[1])
    expand(features, centre, spread, pairs, terms)
    for term in range(len(axes)):
        for index in range(summaries.size):
            summaries[index] += terms[term] * axes[term, index]
    found, means = np.empty(ALL_UNITS, np.float32), np.empty(count)
    run(weights, table, summaries, found[:0], 1, found)
    for index in range(count):
        means[index] = found[index]
    return means
