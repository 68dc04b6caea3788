"""What the reader adds to the features, measured on simulations that no network has seen."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, batches
from pymc_abc_partition._methods.learned.assessment import log_posteriors
from pymc_abc_partition._methods.learned.networks.ensemble import Ensemble
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet

_AT_ONCE, _N_BINS, _LARGEST = 800, 8, 8.0


class Gain(NamedTuple):
    """By how many nats a simulation's own atom becomes likelier, on average.

    Attributes
    ----------
    error
        The standard error of `nats`.
    by_column
        The same for each column of an atom by itself, cut into `_N_BINS` equally likely parts.
    """

    nats: float
    error: float
    by_column: Floats


def measure_gain(without: Ensemble, joined: Ensemble, unseen: TrainingSet) -> Gain:
    """Compare two ensembles. The features end in the reader's, which the first may not take."""
    whole, by_column = [], []
    for rows in batches(np.arange(len(unseen.atoms)), _AT_ONCE):
        atoms, features = unseen.take(rows)
        before = _scores(without, atoms, features[:, : len(without.reduction.centre)])
        gains = (_scores(joined, atoms, features) - before).clip(-_LARGEST, _LARGEST)
        whole.append(gains[0])
        by_column.append(gains[1:])
    each = np.concatenate(whole)
    error = float(each.std() / np.sqrt(len(each)))
    return Gain(float(each.mean()), error, np.hstack(by_column).mean(axis=1))


def _scores(ensemble: Ensemble, atoms: Floats, features: Floats) -> Floats:
    """Return the log posterior of each simulation's own atom, and then of each column's own bin."""
    logs = log_posteriors(ensemble.unbounded(), atoms, features)
    scores, masses = [logs.diagonal()], np.exp(logs)
    for column in atoms.T:
        edges = np.quantile(column, np.arange(1, _N_BINS) / _N_BINS)
        bins = np.searchsorted(edges, column)
        by_bin = masses @ np.eye(_N_BINS)[bins]
        scores.append(np.log(by_bin[np.arange(len(bins)), bins] + 1e-300))
    return np.array(scores)
