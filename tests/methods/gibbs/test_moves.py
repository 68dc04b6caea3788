"""Each move of the Gibbs samplers, started from exact draws of the posterior, keeps their law."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cache

import laws
import numba
import numpy as np
import pymc as pm
import pytest
from laws import (
    AGREES,
    DIFFERS,
    DISCOUNT,
    OTHER_PRIORS,
    STRENGTH,
    features,
    partitions,
    prior_law,
)
from scipy import stats

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.prior import Atoms
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.fitting import fit_proposals
from pymc_abc_partition._methods.gibbs.neal.auxiliary import Auxiliary
from pymc_abc_partition._methods.gibbs.sweep import Sweep
from pymc_abc_partition._numba.callback import SIGNATURE

MOVES = {
    "labels": Sweep(2, 0, 0, 0, 0),
    "atoms": Sweep(0, 2, 2, 0, 0),
    "split-merge": Sweep(0, 0, 0, 20, 0),
    "exchange": Sweep(0, 0, 0, 0, 20),
}
Z = np.array([1.0, -0.5, 0.8, 0.0])


def normal_logp(y, mu, sigma):
    return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma)


def count_logp(y, rate, shift):
    return (y - shift) * np.log(rate) - rate - math.lgamma(y - shift + 1) if y >= shift else -np.inf


@dataclass(eq=False)
class Problem:
    """`log_weight(labels, values)` is the likelihood and the outcomes again, by SciPy."""

    observed: list
    kernel: tuple
    logp: object
    log_weight: object
    prior: object = None
    add_outcomes: object = lambda model: None


def normal_weight(labels, values):
    return stats.norm.logpdf([0.9, -1.2, 1.3, -0.7], values["mu"], values["sigma"]).sum(axis=1)


def add_outcomes(model):
    pm.Normal("response", model["z_mu"], 1.5, observed=Z)
    pm.Potential("joint", -((model["z_mu"][0] - model["z_mu"][1]) ** 2) / 4 - model["z"][3] / 2)


def outcome_weight(labels, values):
    mu = values["mu"]
    own = (
        stats.norm.logpdf(Z, mu, 1.5).sum(axis=1)
        - (mu[:, 0] - mu[:, 1]) ** 2 / 4
        - labels[:, 3] / 2
    )
    return normal_weight(labels, values) + own


def count_weight(labels, values):
    return stats.poisson.logpmf([1, 4, 1, 0], values["rate"], values["shift"]).sum(axis=1)


NORMALS = ([0.9, -1.2, 1.3, -0.7], laws.NORMAL, normal_logp)
PROBLEMS = {
    "normal": Problem(*NORMALS, normal_weight),
    "discrete": Problem([1, 4, 1, 0], laws.COUNT, count_logp, count_weight),
    "outcomes": Problem(*NORMALS, outcome_weight, add_outcomes=add_outcomes),
    **{name: Problem(*NORMALS, normal_weight, prior) for name, prior in OTHER_PRIORS.items()},
}


@cache
def plan_of(problem):
    simulate, base, _ = problem.kernel
    with pm.Model() as model:
        prior = problem.prior or pap.priors.PitmanYor(STRENGTH, DISCOUNT)
        pap.PartitionMixture(
            "z", simulate, base(), problem.observed, prior=prior, logp=problem.logp
        )
        problem.add_outcomes(model)
        return pap.MarginalStep()._setups[0]


@cache
def exact_draws(problem):
    """Resample a few of very many draws from the prior, by their likelihoods."""
    rng, size = np.random.default_rng(1), 1_500_000
    labels = rng.choice(partitions(4), size, p=prior_law(problem.prior, 4))
    values = {
        name: np.take_along_axis(atoms, labels, 1)
        for name, atoms in problem.kernel[2](rng, labels.shape).items()
    }
    weights = np.exp(problem.log_weight(labels, values))
    rows = rng.choice(size, 3000, p=weights / weights.sum())
    values = np.stack(
        [values[name][rows] for name in plan_of(problem).bound_mixture.mixture.base.layout.shapes],
        2,
    )
    return labels[rows], values.astype(float)


def after_move(problem, algorithm, change=lambda prior: prior, spoil=lambda state: None):
    """Return how far the moved draws' law is from the starts', and the share that moved."""
    plan, rng = plan_of(problem), np.random.default_rng(2)
    target = plan.target()
    chain = GibbsChain(dataclasses.replace(target, prior=change(target.prior)), rng, plan.spreads)
    fit_proposals(chain, plan.spreads, rng)
    spoil(chain.state)
    (labels, values), after = exact_draws(problem), []
    coordinates = target.prior.locate(values.reshape(-1, 2)).reshape(values.shape)
    for row, draw in enumerate(labels):
        first = np.unique(draw, return_index=True)[1]
        chain.place(draw, Atoms(values[row, first], coordinates[row, first]))
        chain.run(algorithm, 1)
        after.append(chain.read())
    moved = np.array([each.values for each in after])
    # Each draw is set beside its own start, which cancels most of the noise.
    gains = features(np.array([each.labels for each in after]), [moved]) - features(
        labels, [values]
    )
    errors = gains.std(axis=0) / np.sqrt(len(gains)) + 1e-12
    return np.abs(gains.mean(axis=0) / errors).max(), (moved != values).any(axis=(1, 2)).mean()


def cases():
    for name in PROBLEMS:
        for move in MOVES:
            yield pytest.param(name, move, marks=[pytest.mark.slow] * (name != "normal"))


@pytest.mark.parametrize(("name", "move"), list(cases()))
def test_a_move_keeps_the_posterior(name, move):
    difference, share = after_move(PROBLEMS[name], MOVES[move])
    assert difference < AGREES
    assert share > 0.3


@pytest.mark.slow
@pytest.mark.parametrize("name", ["discrete", "outcomes"])
def test_algorithm_8_keeps_the_posterior(name):
    auxiliary = Auxiliary(Atoms(np.zeros((3, 2)), np.zeros((3, 2))), np.zeros(3))
    assert after_move(PROBLEMS[name], auxiliary)[0] < AGREES


@pytest.mark.slow
@pytest.mark.parametrize("move", MOVES)
def test_bad_proposals_cost_no_accuracy(move):
    def spoil(state):
        state.proposals.centres[:] += 1
        state.proposals.factors[:, 1, 0] = state.proposals.shapes[:, 1, 0] = 0.8
        state.proposals.log_marginals[:] += [-2, 2, 0, 1]

    assert after_move(PROBLEMS["normal"], MOVES[move], spoil=spoil)[0] < AGREES


@cache
def tilted(evaluate):
    @numba.njit(SIGNATURE)
    def wrong(rng, inputs, outputs):
        evaluate(rng, inputs, outputs)
        outputs[0] -= inputs[0]  # as if the Jacobian of log sigma were left out

    return wrong


@pytest.mark.slow
@pytest.mark.parametrize("move", MOVES)
def test_the_check_fails_for_a_wrong_ratio(move):
    def change(prior):
        return dataclasses.replace(prior, evaluate_base=tilted(prior.evaluate_base))

    longer = Sweep(*(15 * count for count in MOVES[move][:5]))  # The five kinds of move.
    assert after_move(PROBLEMS["normal"], longer, change)[0] > DIFFERS


def test_likelihoods_out_of_range_are_weighed_by_their_logarithms():
    def spoil(state):
        state.proposals.log_marginals[:] = -800  # so that every ratio overflows

    difference, share = after_move(PROBLEMS["finite"], MOVES["labels"], spoil=spoil)
    assert difference < AGREES
    assert share > 0.1
