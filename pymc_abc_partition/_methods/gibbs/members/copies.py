"""Fitting the Gaussian copies of the members' likelihoods. Their errors cost time, not accuracy.

Each is a weighted regression of the log likelihood on a quadratic, at draws from the product of the
last copy and the cluster's normal. That is exact for a Gaussian likelihood.
"""

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._kernel.links import unconstrain
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.fitting import fit_guides, in_parts
from pymc_abc_partition._methods.gibbs.members.normal import carry, prepare
from pymc_abc_partition._methods.gibbs.members.state import CARRIED, COPIED
from pymc_abc_partition._methods.gibbs.scores import score_own
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.decorators import entry_point

_N_TRIES, _FIRST_ROUNDS, _SHARED_SHARE = 32, 8, 0.3
_WIDTH, _TRUST, _SHARPEST, _LONGEST_STEP, _LEAST_GAP = 1.1, 0.8, 30.0, 3.0, 5.0


def begin_copies(chain: GibbsChain, rng: np.random.Generator) -> None:
    """Fit them where each member's guide has found its likelihood, were it at an atom."""
    state, population = chain.state, chain.target.population
    assert population is not None
    copies, atoms = state.variation.copies, np.empty((len(state.labels), chain.prior.n_values))
    for some in in_parts(state.everyone, _N_TRIES * atoms.shape[1]):
        positions, priors, likelihoods = chain.try_guides(some, _N_TRIES)
        tried = chain.atoms_at(positions.reshape(-1, positions.shape[2]))[0].values
        tried = tried.reshape(len(some), _N_TRIES, -1)
        best = np.where(priors > -np.inf, likelihoods.clip(-1e300), -np.inf).argmax(axis=1)
        atoms[some] = tried[np.arange(len(some)), best]
        widths = (
            np.subtract(*np.quantile(population.coordinates(tried), [0.75, 0.25], axis=1)) / 1.35
        )
        widths = np.where(widths > 0, widths, _SHARED_SHARE * population.scales)
        copies.precisions[some] = np.eye(widths.shape[1]) / widths[:, None] ** 2
    copies.origins[:], copies.slopes[:] = population.coordinates(atoms), 0
    refit_copies(chain, atoms, _FIRST_ROUNDS, rng)


def refit_copies(chain: GibbsChain, atoms: Floats, n_rounds: int, rng: np.random.Generator) -> None:
    """Improve each copy where it matters, given a whole atom for each member."""
    state = chain.state
    members, size = state.variation, state.variation.own.shape[1]
    rows, columns = np.triu_indices(size)
    for _ in range(n_rounds):
        half = _WIDTH * rng.standard_normal((len(rows) + size + 6, size))
        noises = np.vstack([np.zeros(size), half, -half])
        terms = np.column_stack(
            [np.ones(len(noises)), noises, noises[:, rows] * noises[:, columns]]
        )
        members.is_fresh[1] = 0
        for some in in_parts(state.everyone, terms.size):
            means, logs = np.empty((len(some), size)), np.empty((len(some), len(noises)))
            chain.enter(
                _probe,
                chain.reference,
                np.array(atoms, order="C"),
                some.copy(),
                noises,
                means,
                logs,
            )
            is_seen = np.isfinite(logs).sum(axis=1) > len(noises) // 2
            _regress(state, some[is_seen], means[is_seen], terms, logs[is_seen])
    members.is_fresh[1] = 0


def fit_member_guides(chain: GibbsChain, spreads: Floats, rng: np.random.Generator) -> None:
    """Fit the guides with the members integrated out, by the copies if those can stand in."""
    members = chain.state.variation
    members.noises[:], members.mode[0] = 0, COPIED if members.is_whole else CARRIED
    fit_guides(chain, spreads, rng)


def _regress(state: GibbsState, items: Ints, means: Floats, terms: Floats, logs: Floats) -> None:
    """Work in units of the noise, in which the product is a standard normal."""
    copies, roots, size = state.variation.copies, state.variation.roots[items], means.shape[1]
    inverses, noises, precisions = (
        np.linalg.inv(roots),
        terms[:, 1 : 1 + size],
        copies.precisions[items],
    )
    slopes = copies.slopes[items, :, None] - precisions @ (means - copies.origins[items])[..., None]
    old_slopes, old_bends = inverses @ slopes, inverses @ precisions @ inverses.mT
    errors = logs - (noises @ old_slopes)[..., 0] + ((noises @ old_bends) * noises).sum(axis=2) / 2
    tops = errors.max(axis=1, keepdims=True, initial=-np.inf)
    gaps = np.minimum(tops - errors, 1e100)
    # Where the likelihood falls off a cliff, the fit follows the edge and not the fall.
    usual = np.maximum(np.quantile(gaps, 0.4, axis=1, keepdims=True), _LEAST_GAP)
    gaps = np.minimum(gaps, 20 * usual)
    weighted = terms.T / (1 + (gaps / usual) ** 2)[:, None]
    found = np.linalg.solve(
        weighted @ terms + 1e-6 * np.eye(terms.shape[1]), -weighted @ gaps[..., None]
    )
    bends = np.zeros_like(old_bends)
    bends[:, *np.triu_indices(size)] = -found[:, 1 + size :, 0]
    sizes, axes = np.linalg.eigh(old_bends + bends + bends.mT)
    bends = _TRUST * (axes * sizes.clip(0, _SHARPEST)[:, None]) @ axes.mT + (1 - _TRUST) * old_bends
    whole = np.eye(size) + bends - old_bends
    steps = np.linalg.solve(whole, _TRUST * found[:, 1 : 1 + size])
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / _LONGEST_STEP, 1)
    copies.origins[items], copies.levels[items] = means, tops[:, 0] + found[:, 0, 0]
    copies.slopes[items] = (roots @ (old_slopes + whole @ steps))[..., 0]
    copies.precisions[items] = roots @ bends @ roots.mT


@entry_point
def _probe(
    state: GibbsState, atoms: Floats, items: Ints, noises: Floats, means: Floats, logs: Floats
) -> None:
    """Evaluate each member's likelihood at these noises, the first of which is 0."""
    members = state.variation
    centre, own = members.vectors[3], members.vectors[4]
    for row, item in enumerate(items):
        prepare(members, state.base.shared.values, True)
        unconstrain(members.tables.links, atoms[item], centre)
        carry(members, item, centre, noises[0], means[row])
        for index in range(len(noises)):
            carry(members, item, centre, noises[index], own)
            logs[row, index] = score_own(
                state, atoms[item], own, items[row : row + 1], state.logs[2]
            )
