"""Finding each member's posterior, roughly, by tempered importance sampling.

The prior is half like the base, and half like the members themselves. So it follows them wherever
they lie. A *target* is a member in one case.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logsumexp, softmax

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.prior import spreads_of
from pymc_abc_partition._mcmc.students import Students
from pymc_abc_partition._surrogates.space import Space

_N_POOL, _MOST_STAGES, _LEAST_SHARE, _SETTLED = 1000, 20, 0.25, 0.35


class Teacher(Protocol):
    """A costly log likelihood."""

    def __call__(self, atoms: Floats, members: Ints) -> Floats:
        """Return that of each of these members, at its own row of atoms."""


class Sample(NamedTuple):
    """Some atoms for each of some targets, their log likelihoods, and their log prior weights."""

    targets: Ints
    atoms: Floats
    logs: Floats
    log_weights: Floats


class Locator:
    """Holds a Student law for each target, over the base's coordinates that are in no case.

    Attributes
    ----------
    owners
        Each target's member.
    samples
        What the teacher was asked in the last run.
    """

    def __init__(
        self, rng: np.random.Generator, draws: BaseDraws, space: Space, members: Ints, near: Floats
    ) -> None:
        """`near` has some atoms from about the members."""
        self._rng, self._draws, self._space, self._n_cases = rng, draws, space, len(space.cases)
        self._fixed = [draws.axis_of(column) for column in space.codes[:, 0]]
        self._free = np.setdiff1d(np.arange(len(draws.is_discrete)), self._fixed)
        self._free = self._free if self._free.size else np.zeros(1, np.int64)
        self._template = draws.locate(near[:1])[0]
        self._base = self._law_of(pool := draws.draw(rng, _N_POOL)[1])
        places = draws.locate(near)
        self._population = self._law_of(np.r_[places[np.isfinite(places).all(1)], pool[:50]])
        self.owners, self.samples = members.repeat(self._n_cases), list[Sample]()
        self._laws = self._population.take(np.zeros(len(self.owners), np.int64))
        self._marginals = np.zeros(len(self.owners))

    def run(self, teacher: Teacher) -> "Locator":
        """Move the laws until their weights need little tempering."""
        targets, size = np.arange(len(self.owners)), 24 + 6 * len(self._free)
        self.samples = []
        for _ in range(_MOST_STAGES):
            positions = self._laws.take(targets).draw(self._rng, size)
            self.samples.append(sample := self._ask(teacher, targets, positions))
            logs = sample.logs + sample.log_weights
            powers = self._laws.update(targets, positions, logs, _LEAST_SHARE)[1]
            found = logsumexp(logs, axis=1).clip(-1e300)
            self._marginals[targets] = found - np.log(size)
            self._population = self._laws.pooled(self.shares.ravel())
            if not (targets := targets[(powers < _SETTLED) | (found == -1e300)]).size:
                break
        return self

    @property
    def shares(self) -> Floats:
        """Each member's posterior over the cases."""
        return softmax(self._marginals.reshape(-1, self._n_cases), axis=1)

    @property
    def likeliest(self) -> Ints:
        """Each member's likeliest target."""
        return self.shares.argmax(axis=1) + np.arange(0, len(self.owners), self._n_cases)

    def ask(self, rng: np.random.Generator, teacher: Teacher, targets: Ints, size: int) -> Sample:
        """Return a new sample from the targets' laws."""
        return self._ask(teacher, targets, self._laws.take(targets).draw(rng, size))

    def draw(
        self, rng: np.random.Generator, size: int, widening: float, share_between: float
    ) -> Floats:
        """Return at most so many atoms, from about the members and from between them."""
        chances = (self.shares + 0.1 / self._n_cases).ravel()
        targets = rng.choice(len(chances), size, p=chances / chances.sum())
        laws = self._laws.take(targets)
        is_between = rng.random(size) < share_between
        laws.centres[is_between], laws.factors[is_between] = self._population
        positions = laws._replace(factors=widening * laws.factors).draw(rng, 1)
        atoms, is_possible = self._atoms_at(targets, positions)
        return atoms[is_possible]

    def _ask(self, teacher: Teacher, targets: Ints, positions: Floats) -> Sample:
        atoms, is_possible = self._atoms_at(targets, positions)
        logs = np.where(is_possible, teacher(atoms, self.owners[targets]), -np.inf)
        priors = (law.log_densities(positions) for law in (self._base, self._population))
        weights = np.logaddexp(*priors) - self._laws.take(targets).log_densities(positions)
        return Sample(targets, atoms, logs, np.where(is_possible, weights, -np.inf))

    def _atoms_at(self, targets: Ints, positions: Floats) -> tuple[Floats, np.ndarray]:
        """Return them, and which the base allows."""
        places = np.tile(self._template, (*positions.shape[:2], 1))
        is_discrete = self._draws.is_discrete[self._free]
        places[..., self._free] = np.where(is_discrete, positions.round(), positions)
        places[..., self._fixed] = self._space.cases[targets % self._n_cases, None]
        atoms, logs = self._draws.evaluate(places.reshape(-1, places.shape[2]))
        is_possible = np.isfinite(logs) & np.isfinite(atoms).all(axis=1)
        shape = positions.shape[:2]
        return np.nan_to_num(atoms).reshape(*shape, -1), is_possible.reshape(shape)

    def _law_of(self, places: Floats) -> Students:
        """Return one with their middle and spreads, whatever their tails."""
        positions = places[:, self._free]
        centre, spreads = np.median(positions, axis=0), spreads_of(positions) / 1.35
        tamed = ((positions - centre) / spreads).clip(-4, 4)
        scatter = tamed.T @ tamed / len(tamed) + 0.01 * np.eye(len(centre))
        return Students(centre[None], spreads[:, None] * np.linalg.cholesky(scatter)[None])
