"""Five more kinds like those of `sciences`. They were chosen before any reader was trained."""

import math

import numpy as np

from cases.designed import blank_up_to_half
from cases.sciences import case, fast
from cases.structured import dot

PIXELS = np.arange(12.0)


def simulate_quakes(rng, background, branching, decay):
    """The times of 80 earthquakes, each of which sets off others: a Hawkes process."""
    y, time, excess = np.empty(80), 0.0, 0.0
    for event in range(80):
        while True:
            ceiling = background + excess
            wait = rng.exponential(1 / ceiling)
            time, excess = time + wait, excess * np.exp(-decay * wait)
            if rng.random() * ceiling < background + excess:
                break
        y[event], excess = time, excess + branching * decay
    return y


@fast
def quake_score(atom, waits):
    background, branching, decay = atom
    product, total, excess = 1.0, 0.0, 0.0
    for wait in waits:
        left = excess * math.exp(-decay * wait)
        total -= background * wait + (excess - left) / decay
        product, excess = product * (background + left), left + branching * decay
    return total + math.log(product)


def simulate_census(rng, drift, shock, error):
    """60 years of a population's log size: a hidden random walk, seen with error and gaps."""
    return (drift + shock * rng.standard_normal(60)).cumsum() + error * rng.standard_normal(60)


@fast
def census_score(atom, row):
    drift, shock, error = atom
    mean, variance, product, squares = 0.0, 0.0, 1.0, 0.0
    for year in range(60):
        mean, variance = mean + drift, variance + shock**2
        if row[60 + year]:
            gap, both = row[year] - mean, variance + error**2
            product, squares = product * both, squares + gap**2 / both
            mean, variance = mean + gap * variance / both, variance * error**2 / both
    return -0.5 * (math.log(product) + squares)


def simulate_song(rng, novelty, memory, order):
    """100 syllables of six types: the next in order, any, or one that was sung of late."""
    y, recent, last = np.empty(100), np.full(6, 1 / 6), 0
    for time in range(100):
        chances = (1 - order) * (novelty / 6 + (1 - novelty) * recent)
        chances[(last + 1) % 6] += order
        last = min(np.searchsorted(chances.cumsum(), rng.random()), 5)
        recent *= memory
        recent[last] += 1 - memory
        y[time] = last
    return y


@fast
def song_score(atom, row):
    novelty, memory, order = atom
    recent, last, product = np.full(6, 1 / 6), 0, 1.0
    for time in range(100):
        new = int(row[time])
        chance = (1 - order) * (novelty / 6 + (1 - novelty) * recent[new])
        product *= chance + order * (new == (last + 1) % 6)
        for kind in range(6):
            recent[kind] = memory * recent[kind] + (1 - memory) * (kind == new)
        last = new
    return math.log(product)


def simulate_spot(rng, photons, width, offset):
    """12 by 12 pixels of a microscope: photon counts of one blurred spot, over a background."""
    y = np.empty((12, 12))
    for row in range(12):
        for column in range(12):
            squared = (row - 5.5) ** 2 + (column - 5.5 - offset) ** 2
            light = photons * np.exp(-squared / (2 * width**2)) / (2 * np.pi * width**2)
            y[row, column] = rng.poisson(0.5 + light)
    return y


@fast
def spot_natural(atom):
    photons, width, offset = atom
    squared = (PIXELS.reshape(-1, 1) - 5.5) ** 2 + (PIXELS - 5.5 - offset) ** 2
    means = 0.5 + photons * np.exp(-squared / (2 * width**2)).ravel() / (2 * np.pi * width**2)
    return np.append(np.log(means), -means.sum())


def simulate_patches(rng, extinction, spreading, arrival):
    """Which of 20 patches along a ring are occupied, in each of 25 years."""
    y, last = np.empty((25, 20)), 1.0 * (rng.random(20) < 0.5)
    for year in range(25):
        for patch in range(20):
            neighbours = last[patch - 1] + last[(patch + 1) % 20]
            empty = extinction if last[patch] else (1 - arrival) * (1 - spreading) ** neighbours
            y[year, patch] = rng.random() > empty
        last = y[year]
    return y


def patch_statistics(y):
    """The first year's likelihood sums over the hidden year before, so its cells are kept."""
    before = y[:-1].astype(int)
    kinds = np.where(before, 3, np.roll(before, 1, axis=1) + np.roll(before, -1, axis=1))
    return *np.bincount((kinds + 4 * y[1:].astype(int)).ravel(), minlength=8), *y[0]


@fast
def patch_natural(atom):
    empty = np.append((1 - atom[2]) * (1 - atom[1]) ** np.arange(3), atom[0])
    chances = np.concatenate((empty, 1 - empty))
    return np.concatenate((np.log(chances), chances))


@fast
def patch_score(natural, row):
    total, first = 0.0, 0.0
    for index in range(8):
        total += natural[index] * row[index]
    for start in range(4):  # A transfer matrix over pairs of hidden neighbours, round the ring.
        a, b, c, d = 1.0 * (start == 0), 1.0 * (start == 1), 1.0 * (start == 2), 1.0 * (start == 3)
        for patch in range(20):
            at = 8 + 4 * int(row[8 + patch])
            none, one, two, own = natural[at], natural[at + 1], natural[at + 2], natural[at + 3]
            a, b, c, d = a * none + c * one, a * one + c * two, (b + d) * own, (b + d) * own
        first += (a, b, c, d)[start]
    return total + math.log(first)


HELD_OUT = {
    "earthquake times": case(
        simulate_quakes,
        {"background": ("LogNormal", 0, 0.5), "branching": ("Uniform", 0.05, 0.9)}
        | {"decay": ("LogNormal", 1.5, 0.8)},
        [(0.7, 0.65, 3), (0.7, 0.6, 14), (1.5, 0.25, 5)],
        quake_score,
        lambda y: np.diff(y, prepend=0),
    ),
    "censuses with gaps": case(
        simulate_census,
        {"drift": ("Normal", 0, 0.1), "shock": ("LogNormal", -1.5, 0.6)}
        | {"error": ("LogNormal", -1.2, 0.6)},
        [(0, 0.12, 0.4), (0, 0.35, 0.2), (0.07, 0.2, 0.3)],
        census_score,
        lambda y: (*np.nan_to_num(y), *~np.isnan(y)),
        blank=blank_up_to_half,
    ),
    "bird songs": case(
        simulate_song,
        {"novelty": ("Uniform", 0.05, 0.95), "memory": ("Uniform", 0.1, 0.95)}
        | {"order": ("Uniform", 0, 0.5)},
        [(0.2, 0.3, 0.15), (0.15, 0.8, 0.15), (0.6, 0.5, 0.3)],
        song_score,
    ),
    "microscope spots": case(
        simulate_spot,
        {"photons": ("LogNormal", 4, 0.5), "width": ("LogNormal", 0.5, 0.3)}
        | {"offset": ("Normal", 0, 1)},
        [(55, 1.4, -0.4), (55, 1.4, 0.5), (65, 2.1, 0)],
        dot,
        lambda y: (*y.ravel(), 1),
        natural=spot_natural,
    ),
    "patches on a ring": case(
        simulate_patches,
        {"extinction": ("Uniform", 0.05, 0.6), "spreading": ("Uniform", 0.01, 0.6)}
        | {"arrival": ("Uniform", 0.02, 0.4)},
        [(0.3, 0.3, 0.05), (0.3, 0.08, 0.22), (0.2, 0.15, 0.1)],
        patch_score,
        patch_statistics,
        natural=patch_natural,
    ),
}
