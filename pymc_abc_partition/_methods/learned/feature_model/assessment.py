"""Measuring how far a kernel can be trusted: on fresh simulations, and on a data set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist
from scipy.special import log_softmax

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.learned.feature_model.ensemble import Ensemble
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet

#: An observation with more novelty than this is unlike any simulation.
MOST_NOVELTY = 1.25
_NEIGHBOURS, _RARE, _LEAST_SPREAD, _LARGEST_RESIDUAL = 30, 0.995, 0.15, 4.0
_LEAST_LOG, _AT_ONCE, _DESIGN_SHARE = -1e30, 1000, 5


def posterior_ranks(rng: np.random.Generator, likelihood: Ensemble, fresh: TrainingSet) -> Floats:
    """Return, for each simulation, the posterior mass of the atoms likelier than its own.

    The prior is the simulations' own atoms. Under the true likelihood these ranks are uniform.
    """
    made = np.flatnonzero(fresh.succeeded)
    return rank(rng, log_posteriors(likelihood, fresh.atoms, fresh.features[made]), made)


def rank(rng: np.random.Generator, logs: Floats, columns: Ints) -> Floats:
    """Do the same given the log posteriors, and the column of each row's own atom."""
    own, masses = logs[np.arange(len(logs)), columns, None], np.exp(logs)
    above, tied = ((masses * where).sum(axis=1) for where in (logs > own, logs == own))
    return above + rng.random(len(logs)) * tied


def disagreement(halves: Sequence[Ensemble], atoms: Floats, features: Floats) -> Floats:
    """Return how far each observation's posterior over `atoms` differs between two likelihoods.

    It is four times the squared Hellinger distance: the Kullback-Leibler divergence while that is
    small, and never above 4.
    """
    parts = []
    for at in range(0, len(features), _AT_ONCE):
        first, second = (
            log_posteriors(half, atoms, features[at : at + _AT_ONCE]) for half in halves
        )
        parts.append(4 * (1 - np.exp((first + second) / 2).sum(axis=1)))
    return np.concatenate(parts)


def log_posteriors(likelihood: Ensemble, atoms: Floats, features: Floats) -> Floats:
    """Return a row for each observation: its posterior, if these atoms are the prior."""
    logs = likelihood.of(features)(atoms, np.arange(len(features)))
    return log_softmax(np.fmax(logs.T, _LEAST_LOG), axis=1)


class Comparison(NamedTuple):
    """Each observation's novelty, in units of a limit; and each feature's mean residual."""

    novelty: Floats
    misfit: Floats


class References(NamedTuple):
    """Some simulations from near the data, with standardised features in half precision.

    An observation is compared with those whose atoms make it likeliest, among those with the most
    similar designs. Its *residuals* are its features less their mean, over their spread. The named
    features are judged together; and apart from them, the reader's outputs.
    """

    atoms: Floats
    features: NDArray[np.float16]
    usual: Floats  # their own residuals' means
    limit: Floats  # for each kind of feature, the size of residuals that few of them exceed

    @classmethod
    def of(cls, likelihood: Ensemble, made: TrainingSet) -> "References":
        """Keep these simulations, and compare each with the others."""
        features = likelihood.standardise(made.features).astype(np.float16)
        plain = cls(made.atoms, features, np.zeros(0), np.ones(()))
        residuals = plain._residuals(likelihood, made.features, are_own=True)
        limits = [np.quantile(_sizes(residuals[:, kind]), _RARE) for kind in _kinds(likelihood)]
        return plain._replace(usual=_means(residuals), limit=np.maximum(limits, 1.0))

    def compare(self, likelihood: Ensemble, features: Floats) -> list[Comparison]:
        """Return that of the named features; and then that of the reader's, if there is one."""
        parts = (features[at : at + _AT_ONCE] for at in range(0, len(features), _AT_ONCE))
        residuals = np.concatenate([self._residuals(likelihood, part, False) for part in parts])
        misfit = _means(residuals) - self.usual
        return [
            Comparison(_sizes(residuals[:, kind]) / limit, misfit[kind])
            for kind, limit in zip(_kinds(likelihood), np.atleast_1d(self.limit), strict=True)
        ]

    def _residuals(self, likelihood: Ensemble, features: Floats, are_own: bool) -> Floats:
        logs, known = log_posteriors(likelihood, self.atoms, features), self.features.astype(float)
        if are_own:
            np.fill_diagonal(logs, -np.inf)
        own = likelihood.standardise(features)
        if (places := likelihood.locate_designs(own)).size:
            gaps = cdist(places, likelihood.locate_designs(known))
            count = min(max(len(known) // _DESIGN_SHARE, 2 * _NEIGHBOURS), len(known) - 1)
            logs[gaps > np.partition(gaps, count, axis=1)[:, count, None]] = -np.inf
        weights = np.zeros(logs.shape)
        nearest = np.argpartition(-logs, _NEIGHBOURS, axis=1)[:, :_NEIGHBOURS]
        np.put_along_axis(weights, nearest, 1 / _NEIGHBOURS, axis=1)
        means = weights @ known
        variances = np.abs(weights @ known**2 - means**2) + _LEAST_SPREAD**2
        residuals = (own - means) / np.sqrt(variances) * likelihood.have_values(features)[:, None]
        return residuals[:, likelihood.n_design :]


def _kinds(likelihood: Ensemble) -> list[slice]:
    if not likelihood.n_read:
        return [slice(None)]
    return [slice(-likelihood.n_read), slice(-likelihood.n_read, None)]


def _sizes(residuals: Floats) -> Floats:
    """A norm that heeds one large residual as well as many moderate ones."""
    return (residuals**4).mean(axis=1) ** 0.25


def _means(residuals: Floats) -> Floats:
    return np.clip(residuals, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL).mean(axis=0)
