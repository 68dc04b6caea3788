"""Measuring how far a kernel can be trusted: on fresh simulations, and on a data set."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import log_softmax

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.ensemble import Ensemble, Simulations
from pymc_abc_partition._methods.learned.evaluate import log_likelihoods
from pymc_abc_partition._methods.learned.network import Singles
from pymc_abc_partition._methods.learned.reduction import weighted_moments, whitening

#: An observation with more novelty than this is unlike any simulation.
MOST_NOVELTY = 1.25
_MOST_FITTED, _MOST_KEPT, _MOST_SCORED = 20_000, 1000, 4000
_RIDGE, _RARE, _LEAST_GAP = 1e-3, 0.999, 0.25
_LEAST_LOG, _AT_ONCE = -1e30, 1000


def posterior_ranks(rng: np.random.Generator, ensemble: Ensemble, fresh: Simulations) -> Floats:
    """Return, for each simulation, the posterior mass of the atoms likelier than its own.

    The prior is the simulations' own atoms. Under the true likelihood these ranks are uniform.
    """
    made = np.flatnonzero(fresh.is_made)
    logs = _log_posteriors(ensemble, fresh.atoms, fresh.features[made])
    own, masses = logs[np.arange(len(made)), made, None], np.exp(logs)
    above, tied = ((masses * where).sum(axis=1) for where in (logs > own, logs == own))
    return above + rng.random(len(made)) * tied


def disagreement(halves: list[Ensemble], atoms: Floats, features: Floats) -> Floats:
    """Return how far each observation's posterior over `atoms` differs between two ensembles.

    It is four times the squared Hellinger distance: the Kullback-Leibler divergence while that is
    small, and never above 4.
    """
    parts = []
    for at in range(0, len(features), _AT_ONCE):
        first, second = (_log_posteriors(half, atoms, features[at : at + _AT_ONCE]) for half in halves)
        parts.append(4 * (1 - np.exp((first + second) / 2).sum(axis=1)))
    return np.concatenate(parts)


def _log_posteriors(ensemble: Ensemble, atoms: Floats, features: Floats) -> Floats:
    logs = log_likelihoods(ensemble.payload(features), atoms, np.arange(len(features)))
    return log_softmax(np.fmax(logs.T, _LEAST_LOG), axis=1)


class Neighbourhood(NamedTuple):
    """Where the simulations near the data lie, in two ways that miss different things.

    The Mahalanobis distance of all the features sees a kind of observation that the simulator
    never makes. The gap to the nearest of some `summaries` sees a place that it never reached.

    Attributes
    ----------
    axes
        Whiten the features; the last row is a shift.
    limits
        The two distances that one simulation in a thousand exceeds.
    """

    axes: Singles
    summaries: Singles
    limits: Floats

    @classmethod
    def of(cls, rng: np.random.Generator, ensemble: Ensemble, features: Floats) -> "Neighbourhood":
        """Describe finite simulations."""
        count = min(len(features) // 3, _MOST_SCORED)
        scored, fitted = np.split(rng.permutation(len(features))[: count + _MOST_FITTED], [count])
        terms = ensemble.reduction.expand(features[fitted])
        means, covariance = weighted_moments([terms], np.ones(len(terms), np.float32))
        axes = whitening(covariance, _RIDGE + 1 / len(terms))
        axes = np.vstack([axes, -means @ axes]).astype(np.float32)
        plain = cls(axes, ensemble.reduction(features[fitted[:_MOST_KEPT]]), np.ones(2))
        limits = np.quantile(plain._distances(ensemble, features[scored]), _RARE, axis=1)
        return plain._replace(limits=np.maximum(limits, _LEAST_GAP))

    def novelty(self, ensemble: Ensemble, features: Floats) -> Floats:
        """Return each observation's larger distance, as a multiple of its limit."""
        return (self._distances(ensemble, features) / self.limits[:, None]).max(axis=0)

    def _distances(self, ensemble: Ensemble, features: Floats) -> Floats:
        white = ensemble.reduction._replace(axes=self.axes)(features)
        gaps = KDTree(self.summaries).query(ensemble.reduction(features))[0]
        return np.array([np.linalg.norm(white, axis=1), gaps])
