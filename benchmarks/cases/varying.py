"""Kinds of observation whose members vary. Each has a density, and so an exact answer.

The parameters a, b and c are on their unconstrained scales, and x is a covariate by row.
"""

from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
import pymc as pm

import pymc_abc_partition as pap

NAMES = ("a", "b", "c")


def simulate_times(rng, a, b, c, x):
    return np.exp(a + c * x + np.exp(b) * rng.standard_normal(len(x)))


def times_logp(y, a, b, c, x):
    return -len(y) * b - np.sum((np.log(y) - a - c * x) ** 2) * np.exp(-2 * b) / 2


def simulate_levels(rng, a, b, c, x):
    """A drug's level after a dose by mouth: log clearance, log volume and log absorption."""
    out, into = np.exp(a - b), np.exp(a - b) + np.exp(c)
    mean = np.log(into) - b - c - out * x + np.log1p(-np.exp(-np.exp(c) * x))
    return np.exp(mean + 0.2 * rng.standard_normal(len(x)))


def levels_logp(y, a, b, c, x):
    out, into = np.exp(a - b), np.exp(a - b) + np.exp(c)
    mean = np.log(into) - b - c - out * x + np.log1p(-np.exp(-np.exp(c) * x))
    return -np.sum((np.log(y) - mean) ** 2) / 0.08


def simulate_choices(rng, a, b, c, x):
    """A psychometric curve: its threshold, log slope and logit of lapsing."""
    lapse = 1 / (1 + np.exp(-c))
    chance = lapse / 2 + (1 - lapse) / (1 + np.exp(-np.exp(b) * (x - a)))
    return 1.0 * (rng.random(len(x)) < chance)


def choices_logp(y, a, b, c, x):
    lapse = 1 / (1 + np.exp(-c))
    return np.sum(np.log(lapse / 2 + (1 - lapse) / (1 + np.exp((1 - 2 * y) * np.exp(b) * (x - a)))))


def simulate_counts(rng, a, b, c, x):
    counts = np.empty(len(x))
    for row in range(len(x)):
        counts[row] = rng.poisson(np.exp(a + b * x[row] + c * (x[row] ** 2 - 0.4)))
    return counts


def counts_logp(y, a, b, c, x):
    rates = a + b * x + c * (x**2 - 0.4)
    return np.sum(y * rates - np.exp(rates))


class Kind(NamedTuple):
    simulate: Callable
    logp: Callable
    design: Callable
    means: tuple
    sds: tuple
    centres: tuple
    spreads: tuple
    correlation: float = 0.0  # of a and b
    effect: float = 0.0  # of the predictor w, on a


KINDS = {
    "times": Kind(
        simulate_times, times_logp, lambda rng: np.arange(rng.integers(10, 121)) % 2.0,
        (-0.5, -1.2, 0.15), (0.4, 0.4, 0.2),
        ((-0.8, -1.4, 0.05), (-0.4, -1.3, 0.3), (-0.3, -0.8, 0.05)), (0.1, 0.12, 0.05),
    ),
    "levels": Kind(
        simulate_levels, levels_logp,
        lambda rng: np.sort(rng.uniform(0.25, 16, rng.integers(3, 11))),
        (-1.8, 0.0, 0.0), (0.6, 0.5, 0.5), ((-2.3, 0.0, 0.0), (-1.4, 0.1, 0.0)), (0.2, 0.2, 0.25),
        effect=0.2,
    ),
    "choices": Kind(
        simulate_choices, choices_logp, lambda rng: rng.uniform(-3, 3, 120),
        (0.0, 0.5, -2.5), (0.8, 0.6, 0.8), ((-0.5, 0.8, -2.5), (0.6, 0.2, -2.5)), (0.25, 0.25, 0.3),
    ),
    "counts": Kind(
        simulate_counts, counts_logp, lambda rng: np.linspace(-1, 1, 12),
        (2.0, 0.0, 0.0), (0.7, 0.6, 0.5), ((1.6, 0.5, 0.0), (2.4, -0.3, -0.3)), (0.25, 0.2, 0.15),
        correlation=0.7,
    ),
}  # fmt: skip


class Study(NamedTuple):
    y: list
    x: list
    w: np.ndarray | None
    labels: np.ndarray
    own: np.ndarray


def make_study(kind, rng, n=60, spread=1.0):
    """`spread` multiplies the kind's spreads."""
    labels, noise = rng.integers(len(kind.centres), size=n), rng.standard_normal((n, 3))
    noise[:, 1] = kind.correlation * noise[:, 0] + np.sqrt(1 - kind.correlation**2) * noise[:, 1]
    own, w = np.array(kind.centres)[labels] + spread * noise * kind.spreads, rng.standard_normal(n)
    own[:, 0] += spread * kind.effect * w
    x = [kind.design(rng) for _ in range(n)]
    y = [kind.simulate(rng, *values, rows) for values, rows in zip(own, x, strict=True)]
    return Study(y, x, w if kind.effect else None, labels, own)


def make_base(kind):
    laws = zip(NAMES, kind.means, kind.sds, strict=True)
    return {name: pm.Normal.dist(mean, sd) for name, mean, sd in laws}


def build_model(kind, study, vary=True):
    covariates = {"x": study.x}
    if vary and study.w is not None:
        covariates["w"], vary = study.w, pap.Variation(effects={"a": ["w"]})
    with pm.Model() as model:
        pap.PitmanYorMixture(
            "z",
            kind.simulate,
            make_base(kind),
            observed=study.y,
            covariates=covariates,
            logp=kind.logp,
            vary=vary,
        )
    return model


def compiled_logp(kind):
    """Return its density as the plain sampler takes it."""
    logp = numba.njit(kind.logp)
    return numba.njit(lambda y, x, own: logp(y, own[0], own[1], own[2], x))
