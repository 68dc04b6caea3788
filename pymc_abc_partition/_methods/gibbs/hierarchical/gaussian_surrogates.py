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
from pymc_abc_partition._methods.gibbs.hierarchical.normal import own_from_noise, prepare
from pymc_abc_partition._methods.gibbs.hierarchical.state import MARGINALISED, NON_CENTRED
from pymc_abc_partition._methods.gibbs.scores import score_own
from pymc_abc_partition._methods.gibbs.state import GibbsState
from pymc_abc_partition._numba.cholesky import solve_transposed
from pymc_abc_partition._numba.decorators import entry_point
from pymc_abc_partition._numba.loops import copy_into
from pymc_abc_partition._random_effects.links import coordinates_of, moved_to, unconstrain
from pymc_abc_partition._random_effects.random_effects import VINE

_N_TRIES, _FIRST_ROUNDS, _SHARED_SHARE, _LEAST_SHARE = 32, 8, 0.3, 0.3
_MOST_WEIGHTED = 200  # terms
_WIDTH, _TRUST, _SHARPEST, _LONGEST_STEP, _LEAST_GAP = 1.1, 0.8, 30.0, 3.0, 5.0


def begin_surrogates(chain: GibbsChain, rng: np.random.Generator) -> None:
    """Fit them where each member's proposal has found its likelihood, were it at an atom."""
    state, random_effects = chain.state, chain.target.random_effects
    assert random_effects is not None
    surrogates, atoms = (
        state.variation.surrogates,
        np.empty((len(state.labels), chain.prior.n_values)),
    )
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
    state, size = chain.state, chain.state.variation.own.shape[1]
    rows, columns = np.triu_indices(size)
    for _ in range(n_rounds):
        half = _WIDTH * rng.standard_normal((len(rows) + size + 6, size))
        noises = np.vstack([np.zeros(size), half, -half])
        terms = np.column_stack(
            [np.ones(len(noises)), noises, noises[:, rows] * noises[:, columns]]
        )
        state.variation.is_fresh[1] = 0
        width = terms.size if terms.shape[1] <= _MOST_WEIGHTED else 4 * len(noises)
        for some in in_parts(state.everyone, width):
            means, logs = _probe(chain, atoms, some, noises)
            is_seen = np.isfinite(logs).sum(axis=1) > len(noises) // 2
            _regress(state, some[is_seen], means[is_seen], terms, logs[is_seen])
    state.variation.is_fresh[1] = 0


def fit_tilts(chain: GibbsChain) -> Floats:
    """Return how each surrogate's slopes change with each shared coordinate."""
    state, members, shared = chain.state, chain.state.variation, chain.state.base.shared
    (n, size), links = members.own.shape, members.effect_arrays.links
    tilts, noises = (
        np.zeros((len(shared.spreads), n, size)),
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
            logs.append(_probe(chain, atoms, state.everyone, noises)[1].clip(-1e100))
        shared.coordinates[axis] = origin
        slopes = (logs[0] - logs[1]) @ noises / (4 * step)
        slopes[np.min(logs, axis=(0, 2)) == -1e100] = 0
        tilts[axis] = np.einsum("rcm,mc->mr", members.roots, slopes)
    return tilts


def fit_member_proposals(chain: GibbsChain, spreads: Floats, rng: np.random.Generator) -> None:
    """Fit the proposals with the members summed out, by the surrogates if they can stand in."""
    members = chain.state.variation
    members.noises[:], members.mode[0] = 0, MARGINALISED if members.is_whole else NON_CENTRED
    fit_proposals(chain, spreads, rng)


def _probe(chain: GibbsChain, atoms: Floats, items: Ints, noises: Floats) -> tuple[Floats, Floats]:
    """Return the means of these members' products, and their log likelihoods at these noises."""
    means, logs = np.empty((len(items), noises.shape[1])), np.empty((len(items), len(noises)))
    given = _widen(chain), np.array(atoms, order="C"), items.copy(), noises
    chain.enter(_evaluate_at, chain.reference, *given, means, logs)
    return means, logs


def _widen(chain: GibbsChain) -> Floats:
    """Return the shared values, with no correlations, and no spread small beside the base's."""
    random_effects, values = chain.target.random_effects, chain.state.base.shared.values.copy()
    assert random_effects is not None
    columns = random_effects.effect_arrays.spread_columns
    free, least = columns[columns >= 0], _LEAST_SHARE * random_effects.scales[columns >= 0]
    values[free] = np.hypot(values[free], least)
    if VINE in random_effects.layout.columns:
        values[random_effects.layout.columns[VINE]] = 0.5
    return values


def _regress(state: GibbsState, items: Ints, means: Floats, terms: Floats, logs: Floats) -> None:
    """Work in units of the noise, in which the product is a standard normal."""
    surrogates, roots, size = (
        state.variation.surrogates,
        state.variation.roots.transpose(2, 0, 1)[items],
        means.shape[1],
    )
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
def _evaluate_at(
    state: GibbsState,
    shared: Floats,
    atoms: Floats,
    items: Ints,
    noises: Floats,
    means: Floats,
    logs: Floats,
) -> None:
    members = state.variation
    centre, own = members.vectors[3], members.vectors[4]
    for row, item in enumerate(items):
        prepare(members, shared, True)
        unconstrain(members.effect_arrays.links, atoms[item], centre)
        own[:] = 0.0
        own_from_noise(members, item, centre, own, means[row])
        for index in range(len(noises)):
            copy_into(own, noises[index])
            solve_transposed(members.roots[:, :, item], own)
            for axis in range(own.size):
                own[axis] += means[row, axis]
            logs[row, index] = score_own(
                state, atoms[item], own, items[row : row + 1], state.logs[2]
            )
