"""Fitting the proposals for new clusters. A poor one costs only time, so this may be rough."""

from contextlib import suppress

import numpy as np
from scipy.special import logsumexp

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.students import Students
from pymc_abc_partition._methods.gibbs.chain import GibbsChain

_POOLS, _MOST_SCORES = (512, 20_000), 20_000_000
_AT_ONCE = 1_000_000  # numbers
#: Rounds of importance sampling; and in all of them, the most numbers of atoms for one observation.
_MOST_ROUNDS, _MOST_NUMBERS = 60, 2_000_000
_LEAST_SHARE = 0.25  # of a sample that must be effective; its weights are tempered until it is
_BASE_SHARES = (0.05, 0.9)
_STEP, _MOST_MEMBERS = 0.05, 500


def fit_proposals(chain: GibbsChain, spreads: Floats, rng: np.random.Generator) -> Ints:
    """Fit each observation's proposal: to a pool from the base, then by importance sampling.

    Weights are tempered, so a proposal closes in step by step on a posterior that the pool misses.
    Returns the observations that are impossible under the whole pool.
    """
    proposals, (n, dimension) = chain.state.proposals, chain.state.proposals.centres.shape
    items = chain.state.everyone
    for size in (max(min(_POOLS[0], _MOST_SCORES // n), 64), _POOLS[1]):
        pool = chain.present_prior.draw_atoms(rng, size)
        chain.reach(pool.coordinates[:64], are_usual=True)
        for some in in_parts(items, size * dimension):
            logs = chain.score(pool.values, some).T
            proposals.centres[some], proposals.factors[some] = (
                np.median(pool.coordinates, 0),
                np.diag(spreads),
            )
            Students(*proposals[:2]).update(some, pool.coordinates[None], logs, 8 / size)
            proposals.log_marginals[some] = logsumexp(logs, 1) - np.log(size)
        if not (items := np.flatnonzero(proposals.log_marginals == -np.inf)).size:
            break
    if chain.prior.is_normalised:
        _refine(chain, min(24 + 12 * dimension + dimension**2, 500) * (2 if n <= 2000 else 1))
    proposals.shapes[:], proposals.log_marginals[items] = proposals.factors, 0
    return items


def _refine(chain: GibbsChain, size: int) -> None:
    proposals, items = chain.state.proposals, chain.state.everyone
    proposals.base_shares[:], needed = 0.2, np.full(len(items), 2)
    for _ in range(np.clip(_MOST_NUMBERS // (size * chain.prior.n_values), 2, _MOST_ROUNDS)):
        chain.reach(proposals.centres[items])
        for some in in_parts(items, size * proposals.centres.shape[1]):
            positions, priors, likelihoods = chain.try_proposals(some, size)
            logs, old = priors + likelihoods, proposals.log_marginals[some]
            weights, powers = Students(*proposals[:2]).update(some, positions, logs, _LEAST_SHARE)
            found = logsumexp(logs, 1) - np.log(size)
            # Once it has stopped rising, the estimate is as good as this kind of proposal allows.
            is_settled = (powers == 1) | ((powers > 0.3) & (found < old + 0.2)) | (found == -np.inf)
            needed[some] -= is_settled
            proposals.log_marginals[some] = np.where(
                is_settled, np.logaddexp(old, found) - np.log(2), found
            )
            shares = proposals.base_shares[some] * (weights * np.exp(priors)).sum(axis=1)
            proposals.base_shares[some] = np.clip(shares, *_BASE_SHARES)
        if not (items := np.flatnonzero(needed > 0)).size:
            break


def fit_shapes(chain: GibbsChain, spreads: Floats) -> None:
    """Give the members of each large cluster the shape of one observation's likelihood there.

    That is the inverse of the information, from finite differences, within the base's spread.
    """
    state, dimension = chain.state, len(spreads)
    proposals, clusters, is_free = state.proposals, state.clusters, ~state.base.is_discrete
    for label in np.flatnonzero(clusters.sizes >= 2 * dimension + 4):
        members = np.flatnonzero(state.labels == label)
        units = np.median(np.linalg.norm(proposals.shapes[members[:_MOST_MEMBERS]], axis=2), axis=0)
        steps = np.diag(np.where(is_free, _STEP * units / np.sqrt(len(members)), 0))
        atoms, logs = chain.atoms_at(clusters.atoms.coordinates[label] + np.vstack([steps, -steps]))
        if not np.isfinite(logs).all():
            continue
        scores = chain.score(atoms.values, members[:_MOST_MEMBERS])
        if np.isfinite(scores).all():
            slopes = (scores[:dimension] - scores[dimension:]) * np.sqrt(len(members)) / (2 * _STEP)
            information = np.atleast_2d(np.cov(slopes)) + np.diag(
                np.where(is_free, (units / spreads) ** 2, 1)
            )
            with suppress(np.linalg.LinAlgError):
                proposals.shapes[members] = units[:, None] * np.linalg.cholesky(
                    np.linalg.inv(information)
                )


def log_marginals(chain: GibbsChain, size: int) -> Floats:
    """Estimate each observation's log marginal likelihood, from `size` draws from its proposal."""
    parts = in_parts(chain.state.everyone, size * chain.state.vectors.shape[1])
    totals = [logsumexp(np.add(*chain.try_proposals(some, size)[1:]), 1) for some in parts]
    return np.concatenate(totals) - np.log(size)


def in_parts(items: Ints, width: int) -> list[Ints]:
    """Split items, each of so many numbers, into parts that are small enough to hold."""
    return np.array_split(items, min(-(-len(items) * width // _AT_ONCE), len(items)))
