"""Kinds of observation for which no feature was made by hand. The reader was tuned on these five.

The library is given only the simulator and the base. `score(atom, row)` is the log likelihood of
the observation whose `statistics` are `row`.
"""

import math
from dataclasses import dataclass

import numba
import numpy as np

from cases import designed
from cases.structured import dot

#: For `exact_nonconjugate`. These likelihoods cost a pass over an observation's rows.
EFFORT = {"draws": 4000, "thin": 2, "pool": 40_000}
fast = numba.njit(fastmath=True)


@dataclass
class Case(designed.Case):
    def data(self, rng, n=60):
        return super().data(rng, n)

    def exact_labels(self, data, **options):
        return super().exact_labels(data, **EFFORT | options)


@numba.njit
def _same(atom):
    return atom


def case(
    simulate, priors, atoms, score, statistics=np.ravel, design=None, natural=_same, blank=None
):
    design = design or (lambda rng: {})
    return Case(simulate, priors, atoms, design, statistics, natural, None, score, blank)


def simulate_learner(rng, gain_rate, loss_rate, sharpness):
    """120 choices and rewards. The better arm changes at random."""
    y, values, better = np.empty((120, 2)), np.full(2, 0.5), int(rng.random() < 0.5)
    for trial in range(120):
        choice = int(rng.random() < 1 / (1 + np.exp(sharpness * (values[0] - values[1]))))
        reward = 1.0 * (rng.random() < (0.75 if choice == better else 0.25))
        values[choice] += (gain_rate if reward else loss_rate) * (reward - values[choice])
        y[trial, 0], y[trial, 1] = choice, reward
        if rng.random() < 0.05:
            better = 1 - better
    return y


@fast
def learner_score(atom, row):
    product, first, second = 1.0, 0.5, 0.5
    for trial in range(120):
        choice, reward = row[2 * trial], row[2 * trial + 1]
        product *= 1 + math.exp(atom[2] * (first - second) * (2 * choice - 1))
        rate = reward * atom[0] + (1 - reward) * atom[1]
        first += (1 - choice) * rate * (reward - first)
        second += choice * rate * (reward - second)
    return -math.log(min(product, 1e300))


def simulate_track(rng, step, straightness, lean):
    """51 positions in the plane, from a random heading, with wrapped Cauchy turns."""
    y, heading = np.zeros((51, 2)), rng.uniform(0, 2 * np.pi)
    for time in range(1, 51):
        length = rng.gamma(2, step / 2)
        y[time, 0] = y[time - 1, 0] + length * np.cos(heading)
        y[time, 1] = y[time - 1, 1] + length * np.sin(heading)
        heading += lean - np.log(straightness) * rng.standard_cauchy()
    return y


def track_statistics(y):
    steps = np.diff(y, axis=0) @ [1, 1j]
    turns = np.diff(np.angle(steps))
    return np.abs(steps).sum(), *np.cos(turns), *np.sin(turns)


@fast
def track_score(atom, row):
    step, rho, lean = atom
    product, along, across = 1.0, 2 * rho * math.cos(lean), 2 * rho * math.sin(lean)
    for turn in range(1, 50):
        product *= 1 + rho * rho - along * row[turn] - across * row[49 + turn]
    return (
        49 * math.log(1 - rho * rho) - math.log(product) - 100 * math.log(step) - 2 * row[0] / step
    )


def simulate_visits(rng, level, pull, spread, times):
    """An Ornstein-Uhlenbeck process, seen at irregular times."""
    y, gap = np.empty(len(times)), spread * rng.normal()
    for visit in range(len(times)):
        if visit:
            kept = np.exp(-pull * (times[visit] - times[visit - 1]))
            gap = kept * gap + spread * np.sqrt(1 - kept**2) * rng.normal()
        y[visit] = level + gap
    return y


def visit_statistics(y, times):
    pairs = np.column_stack([y, np.diff(times, prepend=-1e3)]).ravel()
    return len(y), *pairs, *np.zeros(80 - len(pairs))


@fast
def visit_score(atom, row):
    level, pull, spread = atom
    product, squares, last = 1.0, 0.0, 0.0
    for visit in range(int(row[0])):
        gap, kept = row[1 + 2 * visit] - level, math.exp(-pull * row[2 + 2 * visit])
        product *= 1 - kept * kept
        squares, last = squares + (gap - kept * last) ** 2 / (1 - kept * kept), gap
    return -0.5 * (math.log(product) + squares / spread**2) - row[0] * math.log(spread)


def simulate_channel(rng, opening, closing, noise):
    """An ion channel's current: it is hidden whether the channel is open."""
    y, is_open = np.empty(150), False
    for time in range(150):
        if rng.random() < (closing if is_open else opening):
            is_open = not is_open
        y[time] = is_open + noise * rng.normal()
    return y


@fast
def channel_score(atom, row):
    opening, closing, noise = atom
    shut, open_, total = 1.0, 0.0, -150 * math.log(noise)
    for time in range(150):
        flow = shut * opening - open_ * closing
        shut, open_ = shut - flow, (open_ + flow) * math.exp((row[time] - 0.5) / noise**2)
        total -= 0.5 * (row[time] / noise) ** 2
        if time % 5 == 4:
            both = shut + open_
            shut, open_, total = shut / both, open_ / both, total + math.log(both)
    return total


def simulate_cover(rng, growth, across, down):
    """A map of 14 by 14 plots, each of which is likelier to be grown if its neighbours are."""
    y = np.zeros((15, 15))
    for row in range(1, 15):
        for column in range(1, 15):
            odds = growth + across * (y[row, column - 1] - 0.5) + down * (y[row - 1, column] - 0.5)
            y[row, column] = rng.random() * (1 + np.exp(-odds)) < 1
    return y[1:, 1:].copy()


def cover_statistics(y):
    padded = np.pad(y, ((1, 0), (1, 0))).astype(int)
    codes = 4 * padded[1:, 1:] + 2 * padded[1:, :-1] + padded[:-1, 1:]
    return np.bincount(codes.ravel(), minlength=8)


@numba.njit
def cover_natural(atom):
    odds = atom[0] + atom[1] * np.array([-1, -1, 1, 1]) / 2 + atom[2] * np.array([-1, 1, -1, 1]) / 2
    return -np.log1p(np.exp(np.concatenate((odds, -odds))))


RATE = ("Uniform", 0.02, 0.95)
TUNED = {
    "bandit learners": case(
        simulate_learner,
        {"gain_rate": RATE, "loss_rate": RATE, "sharpness": ("LogNormal", 1.4, 0.5)},
        [(0.7, 0.12, 5), (0.15, 0.6, 5), (0.5, 0.5, 2.5)],
        learner_score,
    ),
    "animal tracks": case(
        simulate_track,
        {"step": ("LogNormal", 0, 0.4), "straightness": ("Uniform", 0.1, 0.95)}
        | {"lean": ("Normal", 0, 0.4)},
        [(1, 0.7, 0.25), (1, 0.7, -0.2), (1.2, 0.45, 0)],
        track_score,
        track_statistics,
    ),
    "irregular visits": case(
        simulate_visits,
        {
            "level": ("Normal", 0, 1),
            "pull": ("LogNormal", -0.5, 1),
            "spread": ("LogNormal", 0, 0.5),
        },
        [(0, 0.25, 1), (0, 1.6, 1), (0.9, 0.7, 0.6)],
        visit_score,
        visit_statistics,
        lambda rng: {"times": rng.exponential(1, rng.integers(15, 41)).cumsum()},
    ),
    "ion channels": case(
        simulate_channel,
        {"opening": ("Uniform", 0.01, 0.5), "closing": ("Uniform", 0.01, 0.5)}
        | {"noise": ("LogNormal", -0.8, 0.3)},
        [(0.05, 0.05, 0.45), (0.2, 0.2, 0.45), (0.08, 0.25, 0.4)],
        channel_score,
    ),
    "vegetation maps": case(
        simulate_cover,
        {"growth": ("Normal", 0, 0.6), "across": ("Normal", 1, 1), "down": ("Normal", 1, 1)},
        [(0, 1.6, 0.6), (0, 0.6, 1.6), (-0.4, 1.1, 1.1)],
        dot,
        cover_statistics,
        natural=cover_natural,
    ),
}
