"""The Lévy simulator, against the model's moments."""

import numpy as np
import pytest
from laws import AGREES, DIFFERS

from pymc_abc_partition.simulators import levy_volatility

ATOMS = {
    "paper": (1.5, 2.75, 1.0, 2.5, 1.0),
    "slow": (1.0, 2.0, 0.6, 1.0, 0.4),
    "near the cap on jumps": (0.0, 30.0, 2.0, 0.2, 2.0),
    "far beyond it": (-1.0, 1000.0, 1.0, 1e-4, 0.7),
}


def theory(mu, beta, xi, omega2, lam):
    """The mean, and the autocovariances at lags 0, 1 and 2."""
    variance = 2 * omega2 * (np.expm1(-lam) + lam) / lam**2
    next_step = omega2 * np.expm1(-lam) ** 2 / lam**2
    covariances = beta**2 * np.array([variance, next_step, next_step * np.exp(-lam)])
    return np.append(mu + beta * xi, covariances + np.array([xi, 0, 0]))


@pytest.mark.parametrize("name", ATOMS)
def test_moments_from_the_first_step_on(name):
    rng, simulate, atom = np.random.default_rng(0), levy_volatility(8)._function, ATOMS[name]
    series = np.array([simulate(rng, *atom) for _ in range(30_000)])
    centred = series - theory(*atom)[0]
    for start in (0, 5):
        terms = np.column_stack(
            [series[:, start], centred[:, [start]] * centred[:, start : start + 3]]
        )
        errors = terms.std(axis=0) / np.sqrt(len(terms))
        assert (np.abs(terms.mean(axis=0) - theory(*atom)) / errors).max() < AGREES
        assert (
            np.abs(terms.mean(axis=0) - theory(*atom[:4], 3 * atom[4])) / errors
        ).max() > DIFFERS


@pytest.mark.parametrize("name", ["paper", "slow"])
def test_under_one_seed_the_series_is_continuous_in_the_parameters(name):
    simulate, atom = levy_volatility(200), np.array(ATOMS[name])
    for direction in np.eye(5):
        path = [
            simulate(np.random.default_rng(1), *atom * (1 + t * direction))
            for t in np.arange(300) / 1000
        ]
        assert np.abs(np.diff(path, axis=0)).max() < 0.15
        assert np.abs(path[-1] - path[0]).max() > 0.25


@pytest.mark.parametrize(
    "atom",
    [(0, 1, 1e6, 1e-9, 50), (0, 1, 1e-200, 1, 1e-200), (0, 1, 1, 0, 1), (0, 1, np.nan, 1, 1)],
)
def test_extreme_parameters_take_bounded_work(atom):
    with np.errstate(all="ignore"):
        assert levy_volatility(50)(np.random.default_rng(0), *atom).shape == (50,)


def test_bad_input():
    with pytest.raises(ValueError, match="length must be"):
        levy_volatility(0)
    with pytest.raises(ValueError, match="must be positive"):
        levy_volatility(5)(np.random.default_rng(0), 0, 0, -1, 1, 1)
