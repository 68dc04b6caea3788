"""Mixtures with covariates, unequal lengths, gaps or a shared parameter, and exact answers.

The library is given `arguments(data)`. For `exact_nonconjugate`, a log likelihood is
`score(natural(atom), statistics)`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
import pymc as pm

from cases import exact_nonconjugate
from cases.structured import dot


@dataclass
class Case:
    """`design(rng)` gives one observation's keywords for `simulate`, and `blank` makes its gaps."""

    simulate: Callable
    priors: dict
    atoms: list
    design: Callable
    statistics: Callable
    natural: Callable
    logp: Callable
    score: Callable = dot
    blank: Callable | None = None

    def base(self):
        return {name: getattr(pm, kind).dist(a, b) for name, (kind, a, b) in self.priors.items()}

    def data(self, rng, n=100):
        """Return the observations and their designs."""
        designs = [self.design(rng) for _ in range(n)]
        atoms = [self.atoms[label] for label in rng.integers(len(self.atoms), size=n)]
        y = [self.simulate(rng, *atom, **own) for atom, own in zip(atoms, designs, strict=True)]
        return [self.blank(rng, item) for item in y] if self.blank else y, designs

    def arguments(self, data):
        y, designs = data
        covariates = {key: [own[key] for own in designs] for key in designs[0] if key != "size"}
        options = {"covariates": covariates or None, "allow_missing": self.blank is not None}
        return {"observed": y, "logp": self.logp} | options

    def exact_labels(self, data, **options):
        rows = np.array([self.statistics(y, **own) for y, own in zip(*data, strict=True)], float)
        priors = self.priors.values()
        return exact_nonconjugate.gibbs(rows, priors, self.natural, self.score, **options)


def simulate_exposed(rng, rate, exposure):
    return rng.poisson(rate * exposure)


def simulate_line(rng, level, slope, sigma, x):
    return rng.normal(level + slope * x, sigma)


@numba.njit
def line_natural(atom):
    a, b, sigma = atom
    terms = -0.5 / sigma**2 * np.array([a * a, 2 * a * b, b * b, -2 * a, -2 * b, 1])
    terms[0] -= math.log(sigma)
    return terms


def simulate_times(rng, speed, cost, spread, hard):
    return np.exp(speed + cost * hard + spread * rng.standard_normal(len(hard)))


def times_statistics(y, hard):
    logs = np.log(y)
    return len(y), hard.sum(), hard.sum(), logs.sum(), logs @ hard, logs @ logs


def times_logp(y, speed, cost, spread, hard):
    return -0.5 * (((np.log(y) - speed - cost * hard) / spread) ** 2).sum() - len(y) * np.log(
        spread
    )


def simulate_ar(rng, mu, phi, sigma, size):
    series, gap = np.empty(size), rng.normal() * sigma / np.sqrt(1 - phi**2)
    for time in range(size[0]):
        series[time] = mu + gap
        gap = phi * gap + sigma * rng.normal()
    return series


def blank_up_to_half(rng, y):
    return np.where(rng.permutation(len(y)) < rng.integers(len(y) // 2 + 1), np.nan, y)


_FARTHEST = 24


def gapped_statistics(y, size):
    """Sums over successive values, by how far apart they are; the first has distance 0."""
    times = np.flatnonzero(~np.isnan(y))
    new, old, gaps = y[times], np.append(0, y[times[:-1]]), np.append(0, np.diff(times))
    terms = new**0, new, old, new * new, old * old, new * old
    return np.ravel([np.bincount(gaps, term, _FARTHEST) for term in terms])


@numba.njit
def gapped_natural(atom):
    mu, phi, sigma = atom
    terms = np.empty((6, _FARTHEST))
    for gap in range(_FARTHEST):
        kept = phi**gap if gap else 0.0
        variance, level = sigma**2 * (1 - kept**2) / (1 - phi**2), mu * (1 - kept)
        own = level**2, -2 * level, 2 * kept * level, 1.0, kept**2, -2 * kept
        for index, term in enumerate(own):
            terms[index, gap] = -0.5 * term / variance
        terms[0, gap] -= 0.5 * math.log(variance)
    return terms.ravel()


def gapped_logp(y, mu, phi, sigma):
    total, mean, variance = 0.0, 0.0, sigma**2 / (1 - phi**2)
    for value in y:
        if not np.isnan(value):
            total -= 0.5 * (np.log(variance) + (value - mu - mean) ** 2 / variance)
            mean, variance = value - mu, 0.0
        mean, variance = phi * mean, phi**2 * variance + sigma**2
    return total


def simulate_doses(rng, floor, effect, dose, size):
    counts = np.empty(size)
    for visit in range(size[0]):
        counts[visit] = rng.poisson(np.exp(floor + effect * dose[visit]))
    return counts


DOSES = np.array([0.0, 0.25, 0.5, 1.0, 2.0])


def dose_design(rng):
    dose = rng.choice(DOSES, rng.integers(3, 30))
    return {"dose": dose, "size": dose.shape}


def dose_statistics(y, dose, size):
    is_seen = 1.0 * ~np.isnan(y)
    return np.nansum(y), np.nansum(y * dose), *(is_seen @ (dose[:, None] == DOSES))


def simulate_choices(rng, bias, first, second, a, b):
    return 1.0 * (rng.random(len(a)) * (1 + np.exp(-bias - first * a - second * b)) < 1)


LEVELS = np.array([(a, b) for a in (-1.0, 0.0, 1.0) for b in (0.0, 1.0)])


def choice_design(rng):
    a, b = LEVELS[rng.integers(6, size=rng.integers(15, 150))].T
    return {"a": a.copy(), "b": b.copy()}


def choice_statistics(y, a, b):
    counts = ((a[:, None] == LEVELS[:, 0]) & (b[:, None] == LEVELS[:, 1])).sum(axis=0)
    return y.sum(), y @ a, y @ b, *counts


@numba.njit
def choice_natural(atom):
    odds = atom[0] + atom[1] * LEVELS[:, 0] + atom[2] * LEVELS[:, 1]
    return np.concatenate((atom, -np.log1p(np.exp(odds))))


def simulate_scaled(rng, mu, sigma):
    return rng.normal(mu, sigma)


@numba.njit
def _shared_gibbs(y, draws, rng):
    """Labels with the means integrated out; then the means, and the scale by Metropolis."""
    n, sigma = len(y), 1.0
    labels, sums = np.zeros(n, np.int64), np.zeros((n + 1, 2))
    sums[0], count = (float(n), y.sum()), 1
    kept, scales, totals = np.zeros((draws, n), np.int16), np.zeros(draws), np.zeros(n + 1)
    for sweep in range(5 * draws):
        for item in range(n):
            old = labels[item]
            sums[old, 0], sums[old, 1] = sums[old, 0] - 1, sums[old, 1] - y[item]
            if sums[old, 0] == 0:
                count -= 1
                sums[old], labels[labels == count] = sums[count], old
                sums[count] = 0
            total = 0.0
            for label in range(count + 1):
                precision = 1 / 25 + sums[label, 0] / sigma**2
                gap, variance = (
                    y[item] - sums[label, 1] / sigma**2 / precision,
                    sigma**2 + 1 / precision,
                )
                weight = sums[label, 0] - 0.2 if label < count else 1 + 0.2 * count
                total += weight * math.exp(-0.5 * gap**2 / variance) / math.sqrt(variance)
                totals[label] = total
            new = labels[item] = np.searchsorted(totals[:count], rng.random() * total)
            sums[new, 0], sums[new, 1], count = (
                sums[new, 0] + 1,
                sums[new, 1] + y[item],
                count + (new == count),
            )
        precisions = 1 / 25 + sums[:count, 0] / sigma**2
        means = (
            sums[:count, 1] / sigma**2 / precisions + rng.standard_normal(count) / precisions**0.5
        )
        squares = ((y - means[labels]) ** 2).sum()
        for _ in range(3):
            logs = np.log(sigma) + np.array([0, 0.15 * rng.standard_normal()])
            heights = -0.5 * (logs / 0.7) ** 2 - n * logs - 0.5 * squares * np.exp(-2 * logs)
            sigma = np.exp(logs[int(np.log(rng.random()) < heights[1] - heights[0])])
        kept[sweep // 5], scales[sweep // 5] = labels, sigma
    return kept, scales


class SharedScale:
    """Normal clusters with mu ~ Normal(0, 5), and one sigma ~ LogNormal(0, 0.7)."""

    simulate = staticmethod(simulate_scaled)

    def base(self):
        return {"mu": pm.Normal.dist(0, 5)}

    def data(self, rng, n=100):
        return rng.normal(rng.choice([-3.0, 0.5, 4.0], n), 0.8)

    def arguments(self, y):
        shared = {"sigma": pm.LogNormal.dist(0, 0.7)}
        return {"observed": y, "shared": shared, "logp": scaled_logp}

    def exact_draws(self, y, seed, draws=20_000):
        """Return the labels and the scale."""
        labels, scales = _shared_gibbs(y, draws + 1000, np.random.default_rng(seed))
        return labels[1000:], scales[1000:]

    def exact_labels(self, y, **options):
        return self.exact_draws(y, **options)[0]


def scaled_logp(y, mu, sigma):
    return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma)


#: The cases on which the features of designs were chosen.
TUNED = {
    "counts with exposures": Case(
        simulate_exposed,
        {"rate": ("LogNormal", -2.5, 1)},
        [(0.04,), (0.08,), (0.2,)],
        lambda rng: {"exposure": 10 ** rng.uniform(1, 3)},
        lambda y, exposure: (y, exposure),
        numba.njit(lambda atom: np.array([math.log(atom[0]), -atom[0]])),
        lambda y, rate, exposure: y * np.log(rate) - rate * exposure,
    ),
    "about a line": Case(
        simulate_line,
        {"level": ("Normal", 0, 2), "slope": ("Normal", 0, 2), "sigma": ("LogNormal", -0.5, 0.5)},
        [(0.5, 1.5, 0.6), (-0.5, -1, 0.6)],
        lambda rng: {"x": rng.normal()},
        lambda y, x: (1, x, x * x, y, x * y, y * y),
        line_natural,
        lambda y, level, slope, sigma, x: (
            -0.5 * ((y - level - slope * x) / sigma) ** 2 - np.log(sigma)
        ),
    ),
    "easy and hard trials": Case(
        simulate_times,
        {"speed": ("Normal", -0.5, 0.4), "cost": ("Normal", 0.2, 0.3)}
        | {"spread": ("LogNormal", -1, 0.4)},
        [(-0.6, 0.1, 0.35), (-0.6, 0.4, 0.35), (-0.35, 0.2, 0.45)],
        lambda rng: {"hard": 1.0 * (rng.random(rng.integers(10, 121)) < 0.5)},
        times_statistics,
        line_natural,
        times_logp,
    ),
    "AR(1) series with gaps": Case(
        simulate_ar,
        {"mu": ("Normal", 0, 1), "phi": ("Uniform", -0.95, 0.95), "sigma": ("LogNormal", 0, 0.5)},
        [(0, 0.7, 1), (0, 0.2, 1), (0.5, -0.3, 1.4)],
        lambda rng: {"size": (50,)},
        gapped_statistics,
        gapped_natural,
        gapped_logp,
        blank=blank_up_to_half,
    ),
    "one shared scale": SharedScale(),
}
#: Run only once those were fixed.
HELD_OUT = {
    "counts by dose, with gaps": Case(
        simulate_doses,
        {"floor": ("Normal", 0.5, 1), "effect": ("Normal", 0, 0.6)},
        [(0.3, 0.6), (1, 0), (1.2, -0.7)],
        dose_design,
        dose_statistics,
        numba.njit(lambda atom: np.concatenate((atom, -np.exp(atom[0] + atom[1] * DOSES)))),
        lambda y, floor, effect, dose: np.nansum(
            y * (floor + effect * dose) - np.exp(floor + effect * dose)
        ),
        blank=blank_up_to_half,
    ),
    "choices on two attributes": Case(
        simulate_choices,
        {"bias": ("Normal", 0, 1), "first": ("Normal", 0, 1.5), "second": ("Normal", 0, 1.5)},
        [(0, 1.5, 0), (-0.5, 0.3, 1.5), (0.5, 1, -1)],
        choice_design,
        choice_statistics,
        choice_natural,
        lambda y, bias, first, second, a, b: (
            -np.log1p(np.exp((1 - 2 * y) * (bias + first * a + second * b))).sum()
        ),
    ),
}
