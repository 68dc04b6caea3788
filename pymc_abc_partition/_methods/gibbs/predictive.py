"""The density of one more observation, given a draw."""

import numpy as np
from scipy.special import logsumexp

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._mcmc.prior import Prior
from pymc_abc_partition._mcmc.walk import base_spreads
from pymc_abc_partition._methods.gibbs.chain import GibbsChain, GibbsTarget
from pymc_abc_partition._methods.gibbs.fitting import fit_proposals, log_marginals
from pymc_abc_partition._methods.gibbs.hierarchical.gaussian_surrogates import (
    begin_surrogates,
    fit_member_proposals,
)
from pymc_abc_partition._methods.gibbs.hierarchical.state import NON_CENTRED
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._progress import counted
from pymc_abc_partition._random_effects.random_effects import RandomEffects
from pymc_abc_partition._summaries.losses import cross_table
from pymc_abc_partition._trace.partitions import Draws, Partition

# Draws from a proposal, for a marginal likelihood that serves all draws, or one alone.
_N_ONCE, _N_EACH, _N_OVER_DRAWS, _MOST_IN_ALL = 4096, 128, 1024, 5_000_000
#: For own parameters: in all the draws, and in each at least.
_N_NOISES, _FEWEST_NOISES = 800, 2


class Predictive:
    """Scores a likelihood's observations under a draw's clusters, and under a new one."""

    def __init__(
        self, target: GibbsTarget, is_base_random: bool, n_noises: int, rng: np.random.Generator
    ) -> None:
        prior, likelihood, self._rng = target.prior, target.likelihood, rng
        self._n_noises = 1 if target.random_effects is None else n_noises
        spreads = base_spreads(prior, rng)
        self._chain = GibbsChain(target, rng, spreads)
        fit_proposals(self._chain, spreads, rng)
        if target.random_effects is not None:
            begin_surrogates(self._chain, rng)
            fit_member_proposals(self._chain, spreads, rng)
            self._chain.state.variation.mode[0] = NON_CENTRED
        size = int(np.clip(_MOST_IN_ALL // likelihood.n_rows, _N_EACH, _N_ONCE))
        is_base_random |= bool(prior.shared.values.size) or target.random_effects is not None
        self._marginals = None if is_base_random else log_marginals(self._chain, size)

    def logs(self, prior: Prior, values: Floats, size: int = _N_EACH) -> Floats:
        """Return the log likelihoods, with a row for each atom, and last one for a new cluster."""
        chain, noises = self._chain, self._chain.state.variation.noises
        if self._marginals is not None:
            return np.vstack([chain.score(values, chain.state.everyone), self._marginals])
        chain.set_prior(prior)
        chain.set_shared(values[0])
        scores = []
        # Members who vary are integrated out, by importance sampling from their surrogates.
        for turn in range(self._n_noises):
            noises[:] = -noises if turn % 2 else self._rng.standard_normal(noises.shape)
            marginals = log_marginals(chain, -(-size // self._n_noises))
            scores.append(np.vstack([chain.score(values, chain.state.everyone), marginals]))
        return scores[0] if len(scores) == 1 else logsumexp(scores, axis=0) - np.log(len(scores))

    def leave_out(self, prior: Prior, labels: Ints, values: Floats) -> Floats:
        """Return each observation's log density, given the others' labels and atoms alone."""
        _, first, codes, sizes = np.unique(labels, True, True, True)
        weights = np.zeros((len(sizes), len(sizes) + 1))
        for own, others in enumerate(sizes - np.eye(len(sizes), dtype=np.int64)):
            found = prior.partitions._weights(others[others > 0]) if others.any() else 1.0
            weights[own, np.append(others > 0, True)] = found / np.sum(found)
        return logsumexp(self.logs(prior, values[first]).T, axis=1, b=weights[codes])


def place_by_likelihood(
    fitted: Fitted,
    draws: Draws,
    kept: Ints,
    partition: Partition,
    likelihood: Likelihood,
    random_effects: RandomEffects | None,
    rng: np.random.Generator,
    is_shown: bool,
) -> Floats:
    """Return each new observation's weight for each estimated cluster, and for none."""
    bound_mixture, first_rows = (
        BoundMixture(fitted.model, fitted.mixture),
        [np.unique(draws.labels[draw], True)[1] for draw in kept],
    )
    counts = [len(rows) for rows in first_rows]
    atoms = np.split(
        fitted.atoms(kept.repeat(counts), np.concatenate(first_rows)), np.cumsum(counts)
    )
    priors = list(map(bound_mixture.prior_given, fitted.priors(kept), fitted.hyperparameters(kept)))
    is_whole = fitted.mixture.varies_wholly
    target = GibbsTarget(
        priors[0].given(atoms[0][0]), likelihood, random_effects=random_effects, is_whole=is_whole
    )
    n_noises = max(_N_NOISES // len(kept), _FEWEST_NOISES)
    predictive = Predictive(target, bound_mixture.hyperparameters.is_random, n_noises, rng)
    totals, top = (
        np.zeros((likelihood.n_rows, len(partition.names) + 1)),
        np.full((likelihood.n_rows, 1), -1e300),
    )
    # The draws' terms are added, so each needs only its share of one good estimate.
    size, cases = -(-_N_OVER_DRAWS // len(kept)), list(zip(kept, priors, atoms, strict=False))
    for draw, prior, values in counted(cases, "Placing the new observations", is_shown):
        table = np.pad(cross_table(draws.labels[draw], partition.codes), (0, 1))
        table[-1, -1] = 1
        sizes, logs = table.sum(axis=1), predictive.logs(prior, values, size).T
        weights = prior.partitions._weights(sizes[:-1])
        old, top = top, np.maximum(top, logs.max(axis=1, keepdims=True))
        totals = (
            totals * np.exp(old - top)
            + np.exp(logs - top) * (weights / weights.sum() / sizes) @ table
        )
    return totals
