"""Seven more kinds like those of `sciences`. Those of `DELAYS` need a long past."""

import math

import numpy as np

from cases.sciences import case, fast
from cases.structured import dot

#: The signs of the choices 1, 9 and 4 trials ago; 0 before the first.
PASTS = np.array([(a, b, c) for a in (-1, 0, 1) for b in (-1, 0, 1) for c in (-1, 0, 1)], float)
LOADINGS = np.linalg.qr(np.random.default_rng(5).normal(size=(40, 2)))[0].T.copy()


def simulate_flies(rng, births, crowding, survival):
    """134 counts of blowflies, whose eggs take 14 days to become adults."""
    y = np.empty(134)
    y[:14] = np.exp(0.5 * rng.standard_normal(14))
    for day in range(14, 134):
        hatched = births * y[day - 14] * np.exp(-(y[day - 14] ** crowding))
        y[day] = (hatched + survival * y[day - 1] + 0.05) * np.exp(0.5 * rng.normal())
    return y


@fast
def fly_score(atom, row):
    births, crowding, survival = atom
    y, logs, squares = row[:134], row[134:], 0.0
    for day in range(14, 134):
        hatched = births * y[day - 14] * math.exp(-math.exp(crowding * logs[day - 14]))
        squares += (logs[day] - math.log(hatched + survival * y[day - 1] + 0.05)) ** 2
    return -2 * squares


def simulate_habits(rng, near, far, both):
    """150 choices, each swayed by the last, by the ninth last, and by the last and the fourth."""
    signs = np.zeros(159)
    for time in range(9, 159):
        odds = signs[time - 1] * (near + both * signs[time - 4]) + far * signs[time - 9]
        signs[time] = 1 if rng.random() * (1 + np.exp(-odds)) < 1 else -1
    return (signs[9:] + 1) / 2


def habit_statistics(y):
    a, b, c = (np.append(np.zeros(lag), 2 * y[:-lag] - 1) for lag in (1, 9, 4))
    counts = np.bincount((9 * a + 3 * b + c + 13).astype(int), minlength=27)
    return y @ a, y @ b, y @ (a * c), *counts


@fast
def habit_natural(atom):
    odds = PASTS[:, 0] * (atom[0] + atom[2] * PASTS[:, 2]) + atom[1] * PASTS[:, 1]
    return np.concatenate((atom, -np.log1p(np.exp(odds))))


def simulate_returns(rng, level, shock, memory):
    """200 daily returns of a share: GARCH(1, 1)."""
    y, variance = np.empty(200), level
    for day in range(200):
        y[day] = np.sqrt(variance) * rng.normal()
        variance = shock * y[day] ** 2 + (1 - shock) * (level + memory * (variance - level))
    return y


@fast
def returns_score(atom, y):
    level, shock, memory = atom
    variance, squares, product = level, 0.0, 1.0
    for day in range(200):
        squares, product = squares + y[day] ** 2 / variance, product * variance / level
        variance = shock * y[day] ** 2 + (1 - shock) * (level + memory * (variance - level))
    return -0.5 * (squares + math.log(min(max(product, 1e-300), 1e300)) + 200 * math.log(level))


def simulate_star(rng, frequency, amplitude, noise, times):
    """A star's brightness at 30 irregular times: a wave of random phase and height."""
    wave = rng.normal() * np.cos(frequency * times) + rng.normal() * np.sin(frequency * times)
    return amplitude * wave + noise * rng.standard_normal(len(times))


@fast
def star_score(atom, row):
    frequency, amplitude, noise = atom
    ridge = (noise / amplitude) ** 2
    cc, ss, cs, cy, sy, yy = ridge, ridge, 0.0, 0.0, 0.0, 0.0
    for at in range(30):
        c, s, y = math.cos(frequency * row[30 + at]), math.sin(frequency * row[30 + at]), row[at]
        cc, ss, cs = cc + c * c, ss + s * s, cs + c * s
        cy, sy, yy = cy + c * y, sy + s * y, yy + y * y
    determinant = cc * ss - cs * cs
    fitted = (ss * cy * cy - 2 * cs * cy * sy + cc * sy * sy) / determinant
    return -(yy - fitted) / noise**2 / 2 - math.log(determinant / ridge**2 * noise**60) / 2


def simulate_reports(rng, pull, width, noise, stimulus):
    """80 reports of a stimulus, each pulled towards the one before if that was near."""
    y = np.empty(len(stimulus))
    for trial in range(len(y)):
        gap = (stimulus[trial - 1] - stimulus[trial]) / width if trial else 0.0
        y[trial] = stimulus[trial] + pull * gap * np.exp(-0.5 * gap**2) + noise * rng.normal()
    return y


@fast
def report_score(atom, row):
    pull, width, noise = atom
    squares = 0.0
    for trial in range(80):
        gap = row[80 + trial] / width
        squares += (row[trial] - pull * gap * math.exp(-0.5 * gap * gap)) ** 2
    return -0.5 * squares / noise**2 - 80 * math.log(noise)


def simulate_waiting(rng, impatience, sharpness, lapse, amount, delay):
    """30 to 80 choices between 20 now and more later."""
    odds = sharpness * (amount / (1 + impatience * delay) - 20)
    return 1.0 * (rng.random(len(amount)) < lapse / 2 + (1 - lapse) / (1 + np.exp(-odds)))


def offers(rng):
    count = rng.integers(30, 81)
    return {"amount": rng.uniform(21, 80, count), "delay": np.exp(rng.uniform(0, 5.2, count))}


def waiting_statistics(y, amount, delay):
    return len(y), *np.column_stack([y, amount, delay]).ravel(), *np.zeros(240 - 3 * len(y))


@fast
def waiting_score(atom, row):
    (impatience, sharpness, lapse), product = atom, 1.0
    for at in range(1, 3 * int(row[0]), 3):
        odds = sharpness * (row[at + 1] / (1 + impatience * row[at + 2]) - 20)
        chance = lapse / 2 + (1 - lapse) / (1 + math.exp(-odds))
        product *= chance if row[at] else 1 - chance
    return math.log(product)


def simulate_genes(rng, first, second, link):
    """The expression of 40 genes in 25 cells, with two correlated factors."""
    y = rng.standard_normal((25, 40))
    for cell in range(25):
        factor = rng.normal()
        other = link * factor + np.sqrt(1 - link**2) * rng.normal()
        y[cell] += first * factor * LOADINGS[0] + second * other * LOADINGS[1]
    return y


def gene_statistics(y):
    a, b = LOADINGS @ y.T
    return a @ a, a @ b, b @ b, 1


@fast
def gene_natural(atom):
    aa, ab, bb = 1 + atom[0] ** 2, atom[0] * atom[1] * atom[2], 1 + atom[1] ** 2
    determinant = aa * bb - ab * ab
    return np.append(np.array([-bb / 2, ab, -aa / 2]) / determinant, -12.5 * math.log(determinant))


DELAYS = {
    "blowflies": case(
        simulate_flies,
        {"births": ("LogNormal", 1, 0.4), "crowding": ("LogNormal", 0, 0.3)}
        | {"survival": ("Uniform", 0.1, 0.7)},
        [(2.7, 0.85, 0.35), (2.7, 1.2, 0.4), (3.6, 1.1, 0.28)],
        fly_score,
        lambda y: (*y, *np.log(y)),
    ),
    "habits": case(
        simulate_habits,
        dict.fromkeys(("near", "far", "both"), ("Normal", 0, 0.5)),
        [(0.2, 0.4, 0), (0.2, -0.2, 0), (0.2, 0.1, 0.55)],
        dot,
        habit_statistics,
        natural=habit_natural,
    ),
}
HELD_OUT = {
    "returns": case(
        simulate_returns,
        {"level": ("LogNormal", 0, 0.4), "shock": ("Uniform", 0.01, 0.5)}
        | {"memory": ("Uniform", 0.05, 0.95)},
        [(1, 0.05, 0.5), (1, 0.35, 0.15), (1, 0.25, 0.9)],
        returns_score,
    ),
    "stars": case(
        simulate_star,
        {"frequency": ("Uniform", 0.3, 3), "amplitude": ("LogNormal", 0, 0.4)}
        | {"noise": ("LogNormal", -0.3, 0.3)},
        [(1.2, 0.8, 0.8), (1.7, 0.8, 0.8), (2.4, 0.8, 0.8)],
        star_score,
        lambda y, times: (*y, *times),
        lambda rng: {"times": np.sort(rng.uniform(0, 15, 30))},
    ),
    "pulled reports": case(
        simulate_reports,
        {"pull": ("Normal", 0, 0.5), "width": ("LogNormal", 0, 0.5)}
        | {"noise": ("LogNormal", -0.7, 0.3)},
        [(0.5, 0.6, 0.5), (0.4, 1.8, 0.5), (-0.2, 1, 0.5)],
        report_score,
        lambda y, stimulus: (*(y - stimulus), 0, *-np.diff(stimulus)),
        lambda rng: {"stimulus": rng.uniform(-3, 3, 80)},
    ),
    "now or later": case(
        simulate_waiting,
        {"impatience": ("LogNormal", -3.5, 1), "sharpness": ("LogNormal", -1.5, 0.7)}
        | {"lapse": ("Uniform", 0.005, 0.3)},
        [(0.015, 0.3, 0.05), (0.05, 0.3, 0.05), (0.03, 0.08, 0.1)],
        waiting_score,
        waiting_statistics,
        offers,
    ),
    "genes": case(
        simulate_genes,
        {"first": ("LogNormal", 0.4, 0.4), "second": ("LogNormal", 0.4, 0.4)}
        | {"link": ("Uniform", -0.9, 0.9)},
        [(1.5, 1.5, 0.6), (1.5, 1.5, -0.5), (2.6, 0.9, 0)],
        dot,
        gene_statistics,
        natural=gene_natural,
    ),
}
