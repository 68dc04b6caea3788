"""Which moves make a sweep, and how many sweeps make a draw."""

import math

import numpy as np
from scipy.stats import rankdata

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.atom_layout import Scope
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.hierarchical.covariance import Covariance
from pymc_abc_partition._methods.gibbs.hierarchical.gaps import Hints
from pymc_abc_partition._methods.gibbs.hierarchical.reshape import Reshaping
from pymc_abc_partition._methods.gibbs.hierarchical.sweep import Schedule
from pymc_abc_partition._methods.gibbs.sweep import Sweep

#: What a draw may cost, by a count of its work and not by the clock: so a seed gives one trace.
_MOST_MICROSECONDS = 25_000
#: So many are allowed whatever they cost; and are made if tuning is too short to judge.
_USUAL_SWEEPS, _FEWEST_JUDGED = 3, 100
_MOST_STEPS = 80


def plan_sweep(chain: GibbsChain, usual: Sweep) -> tuple[Schedule, Reshaping]:
    """Return the moves that suit the chain's model, and room for them."""
    state, members = chain.state, chain.state.variation
    arrays, size, outcomes = members.effect_arrays, len(members.own), state.outcomes
    is_free, axes = arrays.spread_columns >= 0, _find_axes(chain)
    is_conjugate = bool(is_free.all()) and (size == 1 or arrays.vine_start >= 0)
    reshapes = bool(axes.size) and bool(is_free.any() or arrays.vine_start >= 0)
    everything, effects = np.arange(arrays.plain_start), arrays.effects[:, 1]
    walking = np.concatenate([arrays.spread_columns, effects]) if is_conjugate else everything
    slices = -(-usual.slices // 2)
    schedule = Schedule(
        centred=Sweep(4, int(not axes.size), slices, usual.split_merge // 2, usual.exchange),
        centred_reshapes=3 * reshapes,
        redraws=int(is_conjugate),
        rescalings=int(arrays.has_factor and not (outcomes.has_joint or outcomes.has_rows)),
        centred_axes=walking,
        centred_steps=min(1 + 2 * effects.size if is_conjugate else 2 * walking.size, _MOST_STEPS),
        non_centred=usual._replace(labels=8, slices=slices, split_merge=2, exchange=0),
        marginalised_reshapes=10 * reshapes,
        marginalised_axes=np.concatenate([everything, arrays.spread_columns[is_free]]),
        marginalised_walks=2 * bool(everything.size),
    )
    if members.is_whole:  # A change of models would have no second toss, and changes no likelihood.
        schedule = schedule._replace(
            centred=schedule.centred._replace(n_models=usual.n_models, model_axis=usual.model_axis),
            non_centred=Sweep(4, 0, slices, 2 * usual.split_merge, 2 * usual.exchange),
        )
    covariance = Covariance.create(size, state.base.shared.coordinates.size)
    return schedule, Reshaping(axes, np.zeros(size), covariance, Hints.create(size))


def _find_axes(chain: GibbsChain) -> Ints:
    """Return where each varying coordinate lies among an atom's; or none, unless all vary."""
    state, random_effects = chain.state, chain.target.random_effects
    assert random_effects is not None
    names = [
        item for item in random_effects.layout.names(Scope.CLUSTER) if item != random_effects.factor
    ]
    is_plain = state.variation.is_whole and state.is_normalised and not state.outcomes.has_joint
    if not (is_plain and set(names) == random_effects.axes.keys()):
        return np.empty(0, np.int64)
    return np.argsort(np.r_[*(random_effects.axes[name] for name in names)])


def choose_sweeps(history: list[Floats], chain: GibbsChain, microseconds: float) -> int:
    """Return enough for the slowest quantity of the `history`, which has a row for each sweep.

    One evaluation of a likelihood is taken to cost so many `microseconds`.
    """
    if len(history) < _FEWEST_JUDGED:
        return _USUAL_SWEEPS
    members = chain.state.variation
    (size, n), evaluations = members.own.shape, 9 if members.is_whole else 30
    cost = 300 + n * (evaluations * microseconds + 3 + size**2 / 6)
    wanted = math.ceil(_longest_memory(np.array(history[len(history) // 4 :])))
    return int(np.clip(wanted, 1, max(_MOST_MICROSECONDS // cost, _USUAL_SWEEPS)))


def _longest_memory(columns: Floats) -> float:
    """Return the largest sum of a column's autocorrelations, as far as they stand out of noise."""
    ranks = rankdata(columns, axis=0) - (len(columns) + 1) / 2
    powers = np.abs(np.fft.rfft(ranks, 2 * len(ranks), axis=0)) ** 2
    products = np.fft.irfft(powers, axis=0)[: len(ranks)]
    correlations = products / products[0].clip(1e-9)
    return float((correlations * np.logical_and.accumulate(correlations > 0.05)).sum(axis=0).max())
