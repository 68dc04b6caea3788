"""Fitting Gaussian surrogates of the members' likelihoods. Their errors cost time, not accuracy.

Each is a weighted regression of the log likelihood on a quadratic, at draws from the product of the
last surrogate and a normal about the cluster. That is exact for a Gaussian likelihood. The normal
is wider than the cluster's: where Σ happens to be narrow, a surrogate would be of no use once it
widens.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.gibbs.chain import GibbsChain
from pymc_abc_partition._methods.gibbs.fitting import fit_proposals, in_parts
from pymc_abc_partition._methods.gibbs.hierarchical.state import MARGINALISED, NON_CENTRED
from pymc_abc_partition._methods.gibbs.scores import score_own
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.cholesky import factorise_stack
from pymc_abc_partition._numba.decorators import entry_point
from pymc_abc_partition._random_effects.links import coordinates_of, moved_to

_N_TRIES, _FIRST_ROUNDS, _SHARED_SHARE, _LEAST_SHARE = 32, 8, 0.3, 0.3
_MOST_WEIGHTED = 200  # terms
_WIDTH, _TRUST, _SHARPEST, _LONGEST_STEP, _LEAST_GAP = 1.1, 0.8, 30.0, 3.0, 5.0


def begin_surrogates(chain: GibbsChain, rng: np.random.Generator) -> None:
    """Fit them where each member's proposal has found its likelihood, were it at an atom."""
    state, random_effects = chain.state, chain.target.random_effects
    assert random_effects is not None
    surrogates = state.variation.surrogates.by_member
    atoms = np.empty((len(state.labels), chain.prior.n_values))
    for some in in_parts(state.everyone, _N_TRIES * atoms.shape[1]):
        positions, priors, likelihoods = chain.try_proposals(some, _N_TRIES)
        tried = chain.atoms_at(positions.reshape(-1, positions.shape[2]))[0].values
        tried = tried.reshape(len(some), _N_TRIES, -1)
        best = np.where(priors > -np.inf, likelihoods.clip(-1e300), -np.inf).argmax(axis=1)
        atoms[some] = tried[np.arange(len(some)), best]
        widths = (
            np.subtract(*np.quantile(random_effects.coordinates(tried), [0.75, 0.25], axis=1))
            / 1.35
        )
        widths = np.where(widths > 0, widths, _SHARED_SHARE * random_effects.scales)
        surrogates.precisions[some] = np.eye(widths.shape[1]) / widths[:, None] ** 2
    surrogates.origins[:], surrogates.slopes[:] = random_effects.coordinates(atoms), 0
    refit_surrogates(chain, atoms, _FIRST_ROUNDS, rng)


def refit_surrogates(
    chain: GibbsChain, atoms: Floats, n_rounds: int, rng: np.random.Generator
) -> None:
    """Improve each surrogate where it matters, given a whole atom for each member."""
    state, size = chain.state, len(chain.state.variation.own)
    rows, columns = np.triu_indices(size)
    for _ in range(n_rounds):
        half = _WIDTH * rng.standard_normal((len(rows) + size + 6, size))
        noises = np.vstack([np.zeros(size), half, -half])
        terms = np.column_stack(
            [np.ones(len(noises)), noises, noises[:, rows] * noises[:, columns]]
        )
        width = terms.size if terms.shape[1] <= _MOST_WEIGHTED else 4 * len(noises)
        for some in in_parts(state.everyone, width):
            means, roots, logs = _probe(chain, atoms[some], some, noises)
            is_seen = np.isfinite(logs).sum(axis=1) > len(noises) // 2
            _regress(state, some[is_seen], means[is_seen], roots[is_seen], terms, logs[is_seen])


def fit_tilts(chain: GibbsChain) -> Floats:
    """Return how each surrogate's slopes change with each shared coordinate."""
    state, members, shared = chain.state, chain.state.variation, chain.state.base.shared
    (size, n), links = members.own.shape, members.effect_arrays.links
    tilts, noises = (
        np.zeros((len(shared.spreads), size, n)),
        np.vstack([np.eye(size), -np.eye(size)]),
    )
    positions, centres = (
        state.clusters.atoms.coordinates[state.labels],
        coordinates_of(links, chain.read().values),
    )
    for axis in range(members.effect_arrays.plain_start, len(tilts)):
        if shared.is_discrete[axis]:
            continue
        origin, step, logs = shared.coordinates[axis], shared.spreads[axis] / math.sqrt(n), []
        for side in (step, -step):
            shared.coordinates[axis] = origin + side
            atoms = moved_to(links, chain.atoms_at(positions)[0].values, centres)
            _, roots, found = _probe(chain, atoms, state.everyone, noises)
            logs.append(found.clip(-1e100))
        shared.coordinates[axis] = origin
        slopes = (logs[0] - logs[1]) @ noises / (4 * step)
        slopes[np.min(logs, axis=(0, 2)) == -1e100] = 0
        tilts[axis] = np.einsum("mrc,mc->rm", roots, slopes)
    return tilts


def fit_member_proposals(chain: GibbsChain, spreads: Floats, rng: np.random.Generator) -> None:
    """Fit the proposals with the members summed out, by the surrogates if they can stand in."""
    members = chain.state.variation
    members.noises[:], members.mode[0] = 0, MARGINALISED if members.is_whole else NON_CENTRED
    fit_proposals(chain, spreads, rng)


def _probe(
    chain: GibbsChain, atoms: Floats, items: Ints, noises: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return these members' products, as means and roots; and their log likelihoods at the noises.

    The normals have no correlations, and no spread that is small beside the base's.
    """
    random_effects, surrogates = chain.target.random_effects, chain.state.variation.surrogates
    assert random_effects is not None
    origins, _, slopes, precisions = (item[items] for item in surrogates.by_member)
    spreads = np.linalg.norm(random_effects.factors(atoms[:1])[0], axis=1)
    is_free = random_effects.effect_arrays.spread_columns >= 0
    spreads = spreads * random_effects.spread_factors(atoms)[:, None]
    weights = 1 / (spreads**2 + is_free * (_LEAST_SHARE * random_effects.scales) ** 2)
    gaps = random_effects.coordinates(atoms) + random_effects.shifts(atoms, items) - origins
    stack = np.array((precisions + weights[..., None] * np.eye(gaps.shape[1])).T, order="C")
    _factorise(stack, np.empty(len(items)))
    roots = np.tril(stack.transpose(2, 0, 1))
    inverses = np.linalg.inv(roots)
    means = origins + (inverses.mT @ (inverses @ (slopes + weights * gaps)[..., None]))[..., 0]
    own, logs = means[:, None] + noises @ inverses, np.empty((len(items), len(noises)))
    given = (np.array(each, order="C") for each in (atoms, items, own))
    chain.enter(_evaluate_at, chain.reference, *given, logs)
    return means, roots, logs


def _regress(
    state: GibbsState, items: Ints, means: Floats, roots: Floats, terms: Floats, logs: Floats
) -> None:
    """Work in units of the noise, in which the product is a standard normal."""
    surrogates, size = state.variation.surrogates.by_member, means.shape[1]
    inverses, noises, precisions = (
        np.linalg.inv(roots),
        terms[:, 1 : 1 + size],
        surrogates.precisions[items],
    )
    slopes = (
        surrogates.slopes[items, :, None]
        - precisions @ (means - surrogates.origins[items])[..., None]
    )
    old_slopes, old_bends = inverses @ slopes, inverses @ precisions @ inverses.mT
    errors = logs - (noises @ old_slopes)[..., 0] + ((noises @ old_bends) * noises).sum(axis=2) / 2
    tops = errors.max(axis=1, keepdims=True, initial=-np.inf)
    gaps = np.minimum(tops - errors, 1e100)
    # Where the likelihood falls off a cliff, the fit follows the edge and not the fall.
    usual = np.maximum(np.quantile(gaps, 0.4, axis=1, keepdims=True), _LEAST_GAP)
    gaps = np.minimum(gaps, 20 * usual)
    found = _least_squares(terms, -gaps, 1 / (1 + (gaps / usual) ** 2))
    bends = np.zeros_like(old_bends)
    bends[:, *np.triu_indices(size)] = -found[:, 1 + size :, 0]
    sizes, axes = np.linalg.eigh(old_bends + bends + bends.mT)
    bends = _TRUST * (axes * sizes.clip(0, _SHARPEST)[:, None]) @ axes.mT + (1 - _TRUST) * old_bends
    whole = np.eye(size) + bends - old_bends
    steps = np.linalg.solve(whole, _TRUST * found[:, 1 : 1 + size])
    steps /= np.maximum(np.linalg.norm(steps, axis=1, keepdims=True) / _LONGEST_STEP, 1)
    surrogates.origins[items], surrogates.levels[items] = means, tops[:, 0] + found[:, 0, 0]
    surrogates.slopes[items] = (roots @ (old_slopes + whole @ steps))[..., 0]
    surrogates.precisions[items] = roots @ bends @ roots.mT


def _least_squares(terms: Floats, targets: Floats, weights: Floats) -> NDArray[np.floating]:
    """Return a column of coefficients for each row of the targets.

    Weights cost a solve for each row, which grows as the sixth power of the coordinates' number. So
    with many terms they are left out.
    """
    ridge = 1e-6 * np.eye(terms.shape[1])
    if terms.shape[1] > _MOST_WEIGHTED:
        return np.linalg.solve(terms.T @ terms + ridge, terms.T @ targets.T).T[..., None]
    weighted = terms.T * weights[:, None]
    return np.linalg.solve(weighted @ terms + ridge, weighted @ targets[..., None])


@entry_point
def _factorise(matrices: Floats, room: Floats) -> None:
    factorise_stack(matrices, room)  # Unlike NumPy's, it gets over rounding.


@entry_point
def _evaluate_at(state: GibbsState, atoms: Floats, items: Ints, own: Floats, logs: Floats) -> None:
    for row in range(len(items)):
        for index in range(own.shape[1]):
            score_own(state, atoms[row], own[row, index], items[row : row + 1], logs[row, index:])
