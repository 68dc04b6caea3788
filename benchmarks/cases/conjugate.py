"""Conjugate mixtures, each with a simulator, a base, and an exact answer."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pymc as pm

from cases import exact


def simulate_normal(rng, mu, s2):
    return rng.normal(mu, np.sqrt(s2))


def simulate_normal_pair(rng, mu, s2):
    return rng.normal(mu[0], np.sqrt(s2[0])), rng.normal(mu[1], np.sqrt(s2[1]))


def simulate_profile(rng, level):
    return level / np.sqrt(12) + rng.normal(0, 1, 12)


def simulate_count(rng, rate):
    return rng.poisson(rate)


@dataclass
class Case:
    """`data(rng)` makes a data set; `prior` is as in `exact`."""

    data: Callable
    prior: tuple = (0, 0.5, 2, 2)
    simulate: Callable = simulate_normal

    def base(self):
        if self.simulate is simulate_count:
            return {"rate": pm.Gamma.dist(*self.prior)}
        m, kappa, a, b = self.prior
        s2 = pm.InverseGamma.dist(a, b, shape=2 if self.simulate is simulate_normal_pair else None)
        return {"s2": s2, "mu": pm.Normal.dist(m, pm.math.sqrt(s2 / kappa))}

    @property
    def marginal(self):
        return exact.poisson_marginal if self.simulate is simulate_count else exact.normal_marginal

    def exact_labels(self, y, **options):
        return exact.gibbs(y, self.marginal, self.prior, **options)

    def exact_prediction(self, y, estimate, new):
        draws = self.exact_labels(y, seed=0, draws=1000)
        return exact.predict(y, self.marginal, self.prior, draws, estimate, new)


class Profiles(Case):
    """Twelve noisy values about a common level; their sum says all that they do."""

    @property
    def marginal(self):
        return exact.level_marginal

    def base(self):
        return {"level": pm.Normal.dist(0, self.prior[0] ** 0.5)}

    def exact_labels(self, y, **options):
        return super().exact_labels(y.sum(axis=1) / np.sqrt(12), **options)


def groups(n, means, weights=None):
    return lambda rng: rng.normal(rng.choice(means, n, p=weights))


def paper(n):
    return groups(n, [-3.0, 3.0], [0.75, 0.25])


def scaled(factor):
    return Case(lambda rng: factor * paper(100)(rng), (0, 0.5, 2, 2 * factor**2))


def galaxies(path):
    """Velocities in 1000 km/s, from a file with a header and one velocity in km/s a line."""
    return Case(lambda rng: np.loadtxt(path, skiprows=1) / 1000, (20, 0.05, 2, 2))


CASES = {
    "Gaussian, n = 100": Case(paper(100)),
    "Gaussian, n = 250": Case(paper(250)),
    "times 1000": scaled(1000),
    "times 0.001": scaled(0.001),
    "rounded to 0.1": Case(lambda rng: paper(100)(rng).round(1)),
    "overlapping groups": Case(groups(100, [-1.25, 1.25])),
    "one group": Case(groups(100, [0.0])),
    "five distant groups": Case(groups(100, [-40.0, -20, 0, 20, 40]), (0, 0.002, 2, 2)),
    "outlier": Case(lambda rng: np.append(paper(99)(rng), 1000)),
    "narrow beside wide": Case(
        lambda rng: rng.normal(*np.repeat([[-1, 1, 20], [0.3, 0.3, 4]], [30, 30, 40], axis=1)),
        (0, 0.02, 0.5, 0.1),
    ),
    "counts": Case(
        lambda rng: rng.poisson(rng.choice([2, 12], 100, p=[0.6, 0.4])), (2, 0.25), simulate_count
    ),
    "small counts": Case(
        lambda rng: rng.poisson(rng.choice([0.3, 3], 100, p=[0.7, 0.3])), (1, 0.5), simulate_count
    ),
    "two dimensions": Case(
        groups(100, [[-2.0, -2.0], [2.0, 2.0]], [0.75, 0.25]), simulate=simulate_normal_pair
    ),
    "twelve dimensions, n = 45": Profiles(
        lambda rng: np.array([simulate_profile(rng, level) for level in [-4, 0, 6] * 15]),
        (25,),
        simulate_profile,
    ),
}
