"""Algorithm 2, for the Gaussian kernel with its conjugate base."""

import math
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.gibbs.moves.labels import choose_label, move_to
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._methods.gibbs.table import refresh
from pymc_abc_partition._numba.decorators import compiled, entry_point


class Conjugate(NamedTuple):
    """variance ~ InverseGamma(shape, rate), and mean ~ Normal(centre, variance / weight)."""

    centre: float
    weight: float
    shape: float
    rate: float
    mean_column: int  # of an atom; the other holds the variance to the `power`
    power: float
    observed: Floats
    marginals: Floats  # by observation: log of logp's density, integrated over the base


@entry_point
def run_algorithm_2(state: GibbsState, n_sweeps: int, prior: Conjugate) -> None:
    """Draw each label, and then each atom, from its full conditional."""
    labels, y, clusters = state.labels, prior.observed, state.clusters
    for _ in range(n_sweeps):
        for item in range(labels.size):
            if labels[item] >= 0:
                new = choose_label(
                    state, item, prior.marginals[item] - state.proposals.log_marginals[item]
                )
                if clusters.sizes[new] == 0:
                    _draw_atom(state, prior, new, 1, y[item] - prior.centre, 0.0)
                move_to(state, item, new)
        for label in clusters.order[: clusters.number[0]]:
            mean = squares = 0.0
            for item in range(labels.size):
                mean += (labels[item] == label) * (y[item] - prior.centre) / clusters.sizes[label]
            for item in range(labels.size):
                squares += (labels[item] == label) * (y[item] - prior.centre - mean) ** 2
            _draw_atom(state, prior, label, clusters.sizes[label], mean, squares)
            refresh(state, label)


@compiled
def _draw_atom(
    state: GibbsState, prior: Conjugate, label: int, size: int, offset: float, squares: float
) -> None:
    """Draw given the members' mean, less the prior's centre, and their squared deviations."""
    rng: np.random.Generator = state.stream.rng
    values = state.clusters.atoms.values[label]
    weight = prior.weight + size
    rate = prior.rate + (squares + prior.weight * size / weight * offset**2) / 2
    variance = rate / rng.standard_gamma(prior.shape + size / 2)
    noise = math.sqrt(variance / weight) * rng.standard_normal()
    values[prior.mean_column] = prior.centre + size / weight * offset + noise
    values[1 - prior.mean_column] = variance**prior.power
