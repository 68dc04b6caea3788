"""Laws known by other routes than the package's, and one check that a sample follows them."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import arviz as az
import numpy as np
import pymc as pm

import pymc_abc_partition as pap

# The largest of up to a hundred standardised differences: a right sampler stays below AGREES,
# and a wrong one is required to pass DIFFERS.
AGREES, DIFFERS = 4.5, 8.0
STRENGTH, DISCOUNT = 0.7, 0.3


@cache
def partitions(n):
    """All partitions of n items, labelled in order of first appearance."""
    rows = [[0]]
    for _ in range(n - 1):
        rows = [[*row, label] for row in rows for label in range(max(row) + 2)]
    return np.array(rows)


def partition_probability(labels, strength=STRENGTH, discount=DISCOUNT):
    """Seat the items one by one, and multiply the chances."""
    probability = 1.0
    for seated in range(1, len(labels)):
        earlier = list(labels[:seated])
        size = earlier.count(labels[seated])
        weight = size - discount if size else strength + discount * len(set(earlier))
        probability *= weight / (strength + seated)
    return probability


def prior_law(prior, n):
    """The probability of each of `partitions(n)`; None is the tests' Pitman-Yor prior."""
    if prior is None:
        return np.array([partition_probability(row) for row in partitions(n)])
    return np.exp([prior.log_probability(np.bincount(row)) for row in partitions(n)])


class EitherDiscount(pap.priors.PartitionPrior):
    """An even mixture of two Pitman-Yor priors, which is not of Gibbs type."""

    SETTINGS = ((0.3, 0.0), (0.5, 0.7))

    def chances(self, sizes):
        labels = np.repeat(np.arange(len(sizes)), sizes)
        return [partition_probability(labels, *settings) / 2 for settings in self.SETTINGS]

    def log_probability(self, sizes):
        return math.log(sum(self.chances(sizes)))

    def predictive_weights(self, sizes):
        return sum(
            chance
            * np.append(sizes - discount, strength + discount * len(sizes))
            / (strength + sizes.sum())
            for chance, (strength, discount) in zip(self.chances(sizes), self.SETTINGS, strict=True)
        )


OTHER_PRIORS = {
    "finite": pap.priors.MixtureOfFiniteMixtures([0.2, 0.3, 0.5], gamma=2),
    "user's": EitherDiscount(),
}


def which_partition(labels):
    """One indicator column for each partition, given labels of shape (draws, n)."""

    def code(rows):
        first, second = np.triu_indices(rows.shape[1], 1)
        return (rows[:, first] == rows[:, second]) @ 2 ** np.arange(len(first))

    return code(labels)[:, None] == code(partitions(labels.shape[1]))


def features(labels, values):
    """Partition indicators, and the first two moments of each observation's parameters."""
    flat = np.hstack([value.reshape(len(labels), -1) for value in values])
    return np.hstack([which_partition(labels), flat, flat**2])


def discrepancy(sample, reference):
    """The largest standardised difference between the columns' means.

    `sample` may be a Markov chain, so its error is also found by batch means. `reference` is
    independent draws, or a row of exact probabilities.
    """
    if reference.ndim == 1:
        mean, variance, noise = reference, reference * (1 - reference), 0
    else:
        mean, variance = reference.mean(axis=0), reference.var(axis=0)
        noise = variance / len(reference)
    batches = np.array([batch.mean(axis=0) for batch in np.array_split(sample, 40)])
    error = np.maximum(batches.var(axis=0, ddof=1) / len(batches), variance / len(sample))
    return np.max(np.abs(sample.mean(axis=0) - mean) / np.sqrt(error + noise + 1e-12))


@dataclass(eq=False)
class Problem:
    """A mixture small enough for rejection sampling.

    `simulate` works on one atom and on arrays of them. `draw_base(rng, shape)` is `base` again,
    in NumPy, with parents before children.
    """

    observed: list
    epsilon: float
    simulate: Callable
    base: Callable
    draw_base: Callable
    q: float = 1
    prior: object = None
    distance: object = None
    solver: str = "exact"

    def model(self):
        prior = self.prior or pap.priors.PitmanYor(STRENGTH, DISCOUNT)
        with pm.Model() as model:
            pap.PartitionMixture(
                "z", self.simulate, self.base(), self.observed, prior=prior, distance=self.distance
            )
        return model

    def match(self, points, rng):
        """Return the distance, and each observation's slot, by trying all permutations."""
        n = len(self.observed)
        observed, points = np.reshape(self.observed, (n, -1)), points.reshape(len(points), n, -1)
        gaps = np.linalg.norm(observed[None, :, None] - points[:, None], axis=-1)
        # Squares single out the matching by rank, which is optimal for every q.
        guide = gaps ** (2 if observed.shape[1] == 1 else self.q) + 1e-9 * rng.random(gaps.shape)
        orders = np.array(list(itertools.permutations(range(n))))
        orders = orders[:1] if self.solver == "paired" else orders
        slots = orders[guide[:, np.arange(n), orders].sum(axis=-1).argmin(axis=1)]
        costs = np.take_along_axis(gaps, slots[..., None], axis=2)[..., 0] ** self.q
        return costs.mean(axis=1) ** (1 / self.q), slots

    def draw_partitions(self, rng, size):
        rows = partitions(len(self.observed))
        return rng.choice(rows, size, p=prior_law(self.prior, len(self.observed)))

    def sampled_features(self, sample, draws=8000, **options):
        """Features of a chain's draws, to set beside `rejection_features`."""
        options = {"epsilon": self.epsilon, "q": self.q, "solver": self.solver} | options
        posterior = sample(self.model(), draws, tune=200, abc_partition=options).posterior
        names = self.draw_base(np.random.default_rng(0), (1,))
        values = [posterior[f"z_{name}"].values[0] for name in names]
        return features(posterior["z"].values[0], values)


@cache
def rejection_features(problem, size=20_000):
    """Features of exact draws from the target."""
    rng, kept, batch = np.random.default_rng(1), [], 50_000
    rows = np.arange(batch)[:, None]
    while sum(map(len, kept)) < size:
        labels = problem.draw_partitions(rng, batch)
        atoms = problem.draw_base(rng, labels.shape)
        values = {name: atom[rows, labels] for name, atom in atoms.items()}
        distances, slots = problem.match(problem.simulate(rng, **values), rng)
        found = features(labels[rows, slots], [value[rows, slots] for value in values.values()])
        kept.append(found[distances <= problem.epsilon + 1e-9])
    return np.vstack(kept)


def simulate_normal(rng, mu, sigma):
    return rng.normal(mu, sigma)


def normal_base():
    sigma = pm.Gamma.dist(3, 4)
    return {"mu": pm.Normal.dist(0, 2 * sigma), "sigma": sigma}


def draw_normal_base(rng, shape):
    sigma = rng.gamma(3, 1 / 4, shape)
    return {"sigma": sigma, "mu": rng.normal(0, 2 * sigma)}


def simulate_box(rng, centre, width):
    return centre + width * (rng.random(centre.shape) - 0.5)


def box_base():
    return {"centre": pm.Normal.dist(0, [1, 0.5]), "width": pm.Uniform.dist(0.5, 3, shape=2)}


def draw_box_base(rng, shape):
    shape = (*shape, 2)
    return {"centre": rng.normal(0, [1, 0.5], shape), "width": rng.uniform(0.5, 3, shape)}


def simulate_count(rng, rate, shift):
    return shift + rng.poisson(rate)


def count_base():
    return {"rate": pm.Gamma.dist(2, 2), "shift": pm.Binomial.dist(3, 0.3)}


def draw_count_base(rng, shape):
    return {"rate": rng.gamma(2, 1 / 2, shape), "shift": rng.binomial(3, 0.3, shape)}


def simulate_coins(rng, p):
    return rng.random(p.shape) < p


def coins_base():
    return {"p": pm.Beta.dist(0.8, 1.2, shape=2)}


def draw_coins_base(rng, shape):
    return {"p": rng.beta(0.8, 1.2, (*shape, 2))}


NORMAL = (simulate_normal, normal_base, draw_normal_base)
BOX = (simulate_box, box_base, draw_box_base)
COUNT = (simulate_count, count_base, draw_count_base)
COINS = (simulate_coins, coins_base, draw_coins_base)
PROBLEMS = {
    "1d": Problem([0.9, -1.2, 1.3, -0.7], 0.5, *NORMAL),
    "1d, tied, q = 2": Problem([0.5, -1.0, 0.5, 1.5, 0.5], 0.65, *NORMAL, q=2),
    "1d, counts": Problem([1, 3, 1, 0], 0.25, *COUNT),
    "2d": Problem([[-1, 0.2], [0.8, -0.4], [-0.7, -0.3], [1.1, 0.5]], 0.8, *BOX),
    "2d, tied": Problem([[-0.5, 0], [0.9, 0.4], [-0.5, 0], [-0.5, 0]], 0.75, *BOX),
    "2d, binary": Problem([[0, 0], [1, 1], [0, 0], [1, 0]], math.sqrt(2) / 4, *COINS),
    "1d, paired": Problem([0.9, -1.2, 1.3, -0.7], 0.8, *NORMAL, solver="paired"),
    "2d, paired, q = 2": Problem([[-1, 0], [0.8, -0.4], [-0.7, 0.3]], 1, *BOX, 2, solver="paired"),
}


def gap_of_means(table, reference, least_ess=0):
    """Return the largest gap between a chain's means and known ones, in standard errors."""
    keep = table.std(axis=0) > 1e-9  # A constant varies by rounding.
    sizes = [az.ess(each[None], method="mean") for each in table.T[keep]]
    assert min(sizes) > least_ess
    errors = np.hypot(table.std(axis=0)[keep] / np.sqrt(sizes), reference[1][keep])
    return np.abs((table.mean(axis=0) - reference[0])[keep] / errors).max()


def cut_student(rng, scale, shape, least=1 / 20, most=5):
    """Draw a Student variable with 3 degrees, whose exponential is from `least` to `most`."""
    draws = scale * rng.standard_t(3, 2 * np.prod(shape))
    return draws[(draws < np.log(most)) & (draws > np.log(least))][: np.prod(shape)].reshape(shape)
