"""Studies of a paper's size: 5 to 7 parameters, members who vary, and a density for the answer.

`p` holds the parameters on their unconstrained scales. Those of `HELD_OUT` were written before any
network was trained. A kind's `spoil` makes data that its simulator cannot.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numba
import numpy as np
import pymc as pm

import pymc_abc_partition as pap

LAPSES = 0.02


@numba.njit
def race_settings(p, hard, careful):
    """The drifts of the right and the wrong response, and then their thresholds."""
    right, threshold = math.exp(p[0] - hard * math.exp(p[1])), math.exp(p[3] + careful * p[4])
    return right, math.exp(p[2]), threshold, threshold * math.exp(p[5])


def simulate_race(rng, p, x):
    """Times and errors of a race of two diffusions, in four conditions."""
    y = np.empty((len(x), 2))
    for trial in range(len(x)):
        right, wrong, first, second = race_settings(p, x[trial, 0], x[trial, 1])
        a, b = rng.wald(first / right, first**2), rng.wald(second / wrong, second**2)
        y[trial, 0], y[trial, 1] = math.exp(p[6]) + min(a, b), b < a
    return y


@numba.njit
def race_density(p, time, is_error, hard, careful):
    time -= math.exp(p[6])
    if time <= 0:
        return 0.0
    drift, other, bound, far = race_settings(p, hard, careful)
    if is_error:
        drift, other, bound, far = other, drift, far, bound
    root = math.sqrt(2 * time)
    running = math.erfc((other * time - far) / root)
    running -= math.exp(min(2 * other * far, 700)) * math.erfc((other * time + far) / root)
    arrival = bound / (root * time * math.sqrt(math.pi))
    return arrival * math.exp(-(((bound - drift * time) / root) ** 2)) * max(running, 0) / 2


def race_logp(y, p, x):
    total = 0.0
    for at in range(len(x)):
        total += math.log(race_density(p, y[at, 0], y[at, 1], x[at, 0], x[at, 1]) + 1e-200)
    return total


def guess_late(rng, y):
    guesses = np.column_stack([rng.uniform(0.3, 4, len(y)), rng.integers(2, size=len(y))])
    return np.where(rng.random((len(y), 1)) < LAPSES, guesses, y)


@numba.njit
def log_levels(p, hours):
    """After an injection: log clearance, volume, flow and the tissues' volume."""
    out, into, back = math.exp(p[0] - p[1]), math.exp(p[2] - p[1]), math.exp(p[2] - p[3])
    half = (out + into + back) / 2
    fast = half + math.sqrt(half**2 - out * back)
    slow = out * back / fast
    left = (fast - back) * np.exp(-fast * hours) + (back - slow) * np.exp(-slow * hours)
    return np.log(1000 * left / (fast - slow) + 1e-9) - p[1]


def simulate_drug(rng, p, x):
    return np.exp(log_levels(p, x) + math.exp(p[4]) * rng.standard_normal(len(x)))


def drug_logp(y, p, x):
    return -np.sum((np.log(y) - log_levels(p, x)) ** 2) * math.exp(-2 * p[4]) / 2 - len(y) * p[4]


def add_a_wave(rng, y):
    return y * np.exp(0.08 * np.sin(np.arange(len(y)) / 2 + rng.uniform(0, 7)))


@numba.njit
def two_step_trial(p, values, last, state):
    """The log odds of the first choice, and of the second. `values` has a row for each state."""
    planned = 0.4 * (max(values[1, 0], values[1, 1]) - max(values[2, 0], values[2, 1]))
    odds = -math.exp(p[1]) * planned + math.exp(p[2]) * (values[0, 1] - values[0, 0])
    return odds + p[4] * last, math.exp(p[3]) * (values[1 + state, 1] - values[1 + state, 0])


@numba.njit
def two_step_learn(p, values, first, state, second, reward):
    rate = 1 / (1 + math.exp(-p[0]))
    values[0, first] += rate * (reward - values[0, first])
    values[1 + state, second] += rate * (reward - values[1 + state, second])


def simulate_two_step(rng, p, x):
    """A hybrid learner's first choice, the state that it led to, the second choice, the reward."""
    y, values, last = np.empty((len(x), 4)), np.full((3, 2), 0.5), 0.0
    for trial in range(len(x)):
        first = int(rng.logistic() < two_step_trial(p, values, last, 0)[0])
        state = first if rng.random() < 0.7 else 1 - first
        second = int(rng.logistic() < two_step_trial(p, values, last, state)[1])
        reward = 1.0 * (rng.random() < 0.5 + 0.25 * math.sin(x[trial] + 1.6 * (2 * state + second)))
        two_step_learn(p, values, first, state, second, reward)
        y[trial], last = np.array([first, state, second, reward]), 2.0 * first - 1
    return y


def two_step_logp(y, p, x):
    values, last, total = np.full((3, 2), 0.5), 0.0, 0.0
    for trial in range(len(y)):
        first, state, second = int(y[trial, 0]), int(y[trial, 1]), int(y[trial, 2])
        one, other = two_step_trial(p, values, last, state)
        last = 2.0 * first - 1
        total -= math.log((1 + math.exp(-last * one)) * (1 + math.exp((1 - 2 * second) * other)))
        two_step_learn(p, values, first, state, second, y[trial, 3])
    return total


@numba.njit
def log_abundance(p, last, before, warmth):
    return p[0] + p[1] * last + p[2] * before + p[3] * warmth


def simulate_voles(rng, p, x):
    """A population's density: it depends on the last two years', and on the weather."""
    y, last, before = np.empty(len(x)), 0.0, 0.0
    for year in range(len(x)):
        mean = log_abundance(p, math.tanh(last / 3) * 3, math.tanh(before / 3) * 3, x[year])
        before, last = last, mean + math.exp(p[4]) * rng.normal()
        y[year] = math.exp(last)
    return y


def voles_logp(y, p, x):
    squares, last, before = 0.0, 0.0, 0.0
    for year in range(len(x)):
        mean = log_abundance(p, math.tanh(last / 3) * 3, math.tanh(before / 3) * 3, x[year])
        before, last = last, math.log(y[year])
        squares += (last - mean) ** 2
    return -squares * math.exp(-2 * p[4]) / 2 - len(x) * p[4]


def misrecord(rng, y):
    return np.where(rng.random(len(y)) < LAPSES, np.exp(rng.normal(0, 3, len(y))), y)


@numba.njit
def firing(p, direction):
    return math.exp(p[0]) + math.exp(p[1] + math.exp(p[3]) * (math.cos(direction - p[2]) - 1))


def simulate_neuron(rng, p, x):
    """Spike counts by the direction of a stimulus, under a gain that varies from trial to trial."""
    y, shape = np.empty(len(x)), math.exp(p[4])
    for trial in range(len(x)):
        y[trial] = rng.poisson(rng.gamma(shape, firing(p, x[trial]) / shape))
    return y


def neuron_logp(y, p, x):
    shape, total = math.exp(p[4]), 0.0
    for trial in range(len(x)):
        mean = firing(p, x[trial])
        total += math.lgamma(y[trial] + shape) - (y[trial] + shape) * math.log(mean + shape)
        total += y[trial] * math.log(mean)
    return total + len(x) * (shape * p[4] - math.lgamma(shape))


@numba.njit
def gamble_odds(p, gain, loss, chance):
    """Prospect theory: curvature, loss aversion, weighting, sharpness and a bias."""
    weight = 1 / (1 + ((1 - chance) / chance) ** math.exp(p[2]))
    power = math.exp(p[0])
    value = weight * gain**power - (1 - weight) * math.exp(p[1]) * loss**power
    return math.exp(p[3]) * value + p[4]


def simulate_gambles(rng, p, x):
    y = np.empty(len(x))
    for trial in range(len(x)):
        y[trial] = rng.logistic() < gamble_odds(p, x[trial, 0], x[trial, 1], x[trial, 2])
    return y


def gambles_logp(y, p, x):
    total = 0.0
    for at in range(len(x)):
        total -= np.logaddexp(0, (1 - 2 * y[at]) * gamble_odds(p, x[at, 0], x[at, 1], x[at, 2]))
    return total


def simulate_rain(rng, p, x):
    """A station's daily rain: wet days follow wet ones, and both chance and amount are seasonal."""
    y, is_wet = np.zeros(len(x)), False
    for day in range(len(x)):
        is_wet = rng.logistic() < p[0] + p[1] * is_wet + p[2] * x[day]
        if is_wet:
            y[day] = rng.gamma(math.exp(p[5]), math.exp(p[3] + p[4] * x[day] - p[5]))
    return y


def rain_logp(y, p, x):
    shape, total = math.exp(p[5]), 0.0
    for day in range(len(x)):
        odds = p[0] + p[1] * (day > 0 and y[day - 1] > 0) + p[2] * x[day]
        total -= np.logaddexp(0, -odds if y[day] else odds)
        if y[day]:
            scaled = y[day] / math.exp(p[3] + p[4] * x[day] - p[5])
            total += shape * math.log(scaled) - scaled - math.lgamma(shape)
    return total


def simulate_viral_load(rng, p, x):
    """A log level that has a floor at 0. The higher it is, the likelier a patient is to leave."""
    y = np.full(len(x), np.nan)
    for visit in range(len(x)):
        y[visit] = max(p[0] + p[1] * x[visit] + math.exp(p[2]) * rng.normal(), 0.0)
        if rng.logistic() < p[3] + p[4] * y[visit]:
            break
    return y


def viral_load_logp(y, p, x):
    total = 0.0
    for visit in range(len(x)):
        score = (y[visit] - p[0] - p[1] * x[visit]) / math.exp(p[2])
        below = math.erfc(-score / 2**0.5) / 2
        total += -(score**2) / 2 - p[2] - 0.9189385 if y[visit] else math.log(below + 1e-300)
        if visit + 1 < len(x):
            odds, leaves = p[3] + p[4] * y[visit], np.isnan(y[visit + 1])
            total -= np.logaddexp(0, -odds if leaves else odds)
            if leaves:
                break
    return total


class Kind(NamedTuple):
    """Two groups lie `apart` base sds each side of the base's means, with spreads of 0.3 sds."""

    simulate: Callable
    logp: Callable
    design: Callable
    means: tuple
    sds: tuple
    apart: tuple
    spoil: Callable | None = None
    allow_missing: bool | str = False

    def study(self, seed, n=60, is_spoiled=False):
        """Return the observations, their covariate, and their true parameters."""
        rng = np.random.default_rng(seed)
        sides, noise = rng.choice([-1, 1], (n, 1)), rng.standard_normal((n, len(self.sds)))
        own = self.means + (sides * self.apart + 0.3 * noise) * self.sds
        x = [self.design(rng) for _ in range(n)]
        y = [self.simulate(rng, p, rows) for p, rows in zip(own, x, strict=True)]
        return [self.spoil(rng, item) for item in y] if is_spoiled else y, x, own

    def model(self, y, x, has_density=False):
        base = {"p": pm.Normal.dist(np.array(self.means, float), np.array(self.sds))}
        options = {"covariates": {"x": x}, "allow_missing": self.allow_missing, "vary": True}
        with pm.Model() as model:
            logp = self.logp if has_density else None
            pap.PitmanYorMixture("cluster", self.simulate, base, y, logp=logp, **options)
        return model


TUNED = {
    "race": Kind(
        simulate_race, race_logp, lambda rng: rng.integers(2, size=(200, 2)) * 1.0,
        (1.1, -1.2, -0.1, 0, 0.3, 0.1, -1.4), (0.3, 0.4, 0.4, 0.25, 0.15, 0.15, 0.25),
        (0.7, 0, 0, -0.6, 0, 0, 0.5), guess_late,
    ),
    "drug levels": Kind(
        simulate_drug, drug_logp,
        lambda rng: np.sort(np.exp(rng.uniform(-2, 3.2, rng.integers(8, 15)))),
        (2, 3, 2.5, 4, -1.8), (0.5, 0.5, 0.5, 0.5, 0.3), (0.8, 0.5, 0, 0, 0), add_a_wave,
    ),
    "two-step task": Kind(
        simulate_two_step, two_step_logp, lambda rng: np.arange(150) / 12,
        (0, 1.3, 0.7, 1.2, 0.3), (0.8, 0.7, 0.7, 0.4, 0.4), (0.6, 1, -1, 0, 0.5),
    ),
    "viral load": Kind(
        simulate_viral_load, viral_load_logp, lambda rng: np.linspace(0, 1, 12),
        (3, -2.5, -0.7, -4, 0.5), (0.8, 1.5, 0.3, 0.7, 0.2), (0.5, 0.9, 0, 0, 0), None, "simulated",
    ),
}  # fmt: skip
HELD_OUT = {
    "voles": Kind(
        simulate_voles, voles_logp, lambda rng: rng.standard_normal(60),
        (0, 0.4, -0.2, 0.2, -0.9), (0.3, 0.25, 0.25, 0.2, 0.4), (0, 0.7, -0.7, 0.5, 0), misrecord,
    ),
    "neurons": Kind(
        simulate_neuron, neuron_logp, lambda rng: np.arange(96) % 12 * np.pi / 6 - np.pi,
        (0.7, 2.5, 0, 0.7, 1.8), (0.6, 0.5, 0.6, 0.5, 0.5), (0.5, 0, 0.5, 0.8, 0),
    ),
    "gambles": Kind(
        simulate_gambles, gambles_logp,
        lambda rng: rng.uniform((0.2, 0.2, 0.05), (4, 3, 0.95), (160, 3)),
        (-0.2, 0.3, -0.3, 1.2, 0), (0.25, 0.45, 0.35, 0.4, 0.5), (0, 0.8, 0.6, 0, 0),
    ),
    "rain": Kind(
        simulate_rain, rain_logp, lambda rng: np.sin(np.arange(180) / 29),
        (-1, 1.2, 0.3, 1.5, 0.1, -0.2), (0.6, 0.6, 0.5, 0.5, 0.3, 0.3), (0.6, 0, 0.7, 0.5, 0, 0),
    ),
}  # fmt: skip
KINDS = TUNED | HELD_OUT
