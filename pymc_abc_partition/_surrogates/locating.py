"""Finding each member's posterior, roughly, by tempered importance sampling.

The prior is like the base. If members vary, half of it is like the members themselves, and so
follows them wherever they lie. A *target* is one mode of a member, in one case.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logsumexp, softmax

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.prior import spreads_of
from pymc_abc_partition._mcmc.students import Students
from pymc_abc_partition._surrogates.space import Space

_N_POOL, _MOST_STAGES, _LEAST_SHARE, _SETTLED = 1000, 20, 0.25, 0.35
_MOST_MODES, _N_WHOLE_PROBES, _PROBED_QUANTILES, _NARROWING = 6, 12, [0.05, 0.25, 0.75, 0.95], 0.4
_WIDEST = 2.2
#: In nats: how far a valley must dip, and how far a mode may lie below its member's best.
_VALLEY, _NEGLIGIBLE = 1.0, 8.0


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

    @property
    def weights(self) -> Floats:
        """Those of each target's posterior."""
        return softmax((self.logs + self.log_weights).clip(-1e9), axis=1)


class Locator:
    """Holds a Student law for each target, over the base's coordinates that are in no case.

    Attributes
    ----------
    owners, cases
        Each target's.
    samples
        What the teacher was asked as each target last settled.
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
        places = np.r_[(places := draws.locate(near))[np.isfinite(places).all(1)], pool[:50]]
        self._population, self._near = self._law_of(places), places[:, self._free]
        self.owners, self.samples = members.repeat(self._n_cases), list[Sample]()
        self.cases = np.arange(len(self.owners)) % self._n_cases
        self._laws = self._population.take(np.zeros(len(self.owners), np.int64))
        # Each target's log marginal likelihood, its best position, and the log likelihood there.
        self._marginals, self._heights = np.zeros((2, len(self.owners)))
        self._peaks = self._laws.centres.copy()

    def run(self, teacher: Teacher) -> "Locator":
        """Find a mode of each member in each case, and then any others that probes show."""
        self.settle(teacher)
        searched = np.flatnonzero(self.shares > np.exp(-_NEGLIGIBLE))[:, None]
        while searched.size and searched.shape[1] < _MOST_MODES:
            searched = self._add_modes(teacher, searched)
        return self

    def settle(self, teacher: Teacher, targets: Ints | None = None) -> None:
        """Move the laws of these targets, or of all, until their weights need little tempering."""
        targets = np.arange(len(self.owners)) if targets is None else targets
        self._keep_samples(~np.isin(np.arange(len(self.owners)), targets))
        size = 24 + 6 * len(self._free)
        for _ in range(_MOST_STAGES):
            positions = self._laws.take(targets).draw(self._rng, size)
            self.samples.append(sample := self._ask(teacher, targets, positions))
            logs, best = (
                sample.logs + sample.log_weights,
                (range(len(targets)), sample.logs.argmax(1)),
            )
            powers = self._laws.update(targets, positions, logs, _LEAST_SHARE)[1]
            self._marginals[targets] = found = logsumexp(logs, axis=1).clip(-1e300)
            self._peaks[targets], self._heights[targets] = positions[best], sample.logs[best]
            self._population = self._laws.pooled(self.shares)
            if not (targets := targets[(powers < _SETTLED) | (found == -1e300)]).size:
                break

    def _add_modes(self, teacher: Teacher, known: Ints) -> Ints:
        """Given a row of targets for each member and case, return those rows that gain one.

        A probe lies in another mode if the way from it to each known one dips.
        """
        first, rng, size = known[:, 0], self._rng, len(self._free)
        along = np.quantile(self._near, _PROBED_QUANTILES, axis=0)[:, None] * np.eye(size)
        starts = self._peaks[known[:, rng.integers(known.shape[1])], None, None] * (
            1 - np.eye(size)
        )
        whole = rng.choice(self._near, (len(known), _N_WHOLE_PROBES))
        probes = np.hstack([(starts + along).reshape(len(known), -1, size), whole])
        heights = self._ask(teacher, first, probes).logs
        for targets in known.T:
            halfway = self._ask(teacher, first, (probes + self._peaks[targets, None]) / 2).logs
            dips = halfway < np.minimum(heights, self._heights[targets, None]) - _VALLEY
            heights = np.where(dips, heights, -np.inf)
        if not (rows := np.flatnonzero(heights.max(axis=1) > -np.inf)).size:
            return known[:0]
        known, first, new = known[rows], first[rows], len(self.owners) + np.arange(len(rows))
        self._select(np.append(np.arange(len(self.owners)), first))
        self._laws.centres[new], self._marginals[new] = (
            probes[rows, heights[rows].argmax(1)],
            -1e300,
        )
        if known.shape[1] == 1:  # The first law may lie across several modes.
            self._laws.centres[first] = self._peaks[first]
            self._laws.factors[np.append(first, new)] *= _NARROWING
            self.settle(teacher, np.append(first, new))
        self.settle(teacher, np.append(first, new) if known.shape[1] == 1 else new)
        halfway = (self._peaks[known] + self._peaks[new, None]) / 2
        lower = np.minimum(self._heights[known], self._heights[new, None])
        is_new = (self._ask(teacher, first, halfway).logs < lower - _VALLEY).all(axis=1)
        is_new &= self.shares[new] > np.exp(-_NEGLIGIBLE)
        self._select(np.append(np.arange(new[0]), new[is_new]))
        return np.column_stack([known[is_new], new[: is_new.sum()]])

    def _select(self, targets: Ints) -> None:
        """Keep these targets, in this order. Of one that is repeated, the first has its samples."""
        numbers = np.full(len(self.owners), -1)
        numbers[targets[::-1]] = np.arange(len(targets))[::-1]
        self._keep_samples(numbers >= 0)
        self.samples = [item._replace(targets=numbers[item.targets]) for item in self.samples]
        self.owners, self.cases, self._laws = (
            self.owners[targets],
            self.cases[targets],
            self._laws.take(targets),
        )
        self._marginals, self._heights = self._marginals[targets], self._heights[targets]
        self._peaks = self._peaks[targets]

    def _keep_samples(self, is_kept: Bools) -> None:
        kept = (Sample._make(part[is_kept[item.targets]] for part in item) for item in self.samples)
        self.samples = [item for item in kept if item.targets.size]

    @property
    def shares(self) -> Floats:
        """Each target's share of its member's posterior."""
        totals = np.full(self.owners.max() + 1, -np.inf)
        np.logaddexp.at(totals, self.owners, self._marginals)
        return np.exp(self._marginals - totals[self.owners])

    @property
    def likeliest(self) -> Ints:
        """Each member's likeliest target, in the order of their numbers."""
        order = np.argsort(-self.shares, kind="stable")
        return order[np.unique(self.owners[order], return_index=True)[1]]

    def ask(self, rng: np.random.Generator, teacher: Teacher, targets: Ints, size: int) -> Sample:
        """Return a new sample from the targets' laws."""
        return self._ask(teacher, targets, self._laws.take(targets).draw(rng, size))

    def explore(
        self, rng: np.random.Generator, teacher: Teacher, targets: Ints, size: int
    ) -> Sample:
        """Do the same, with many points far wider. The weights are then of no use."""
        laws = self._laws.take(targets)
        offsets = laws.draw(rng, size) - laws.centres[:, None]
        widths = np.linspace(1, _WIDEST, size)[:, None]
        return self._ask(teacher, targets, laws.centres[:, None] + widths * offsets)

    def draw(
        self, rng: np.random.Generator, size: int, widening: float, share_between: float
    ) -> Floats:
        """Return at most so many atoms, from about the members and from between them."""
        chances = self.shares + 0.1 / self._n_cases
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
        other = self._population if self._draws.are_own else self._base
        priors = (law.log_densities(positions) for law in (self._base, other))
        weights = np.logaddexp(*priors) - self._laws.take(targets).log_densities(positions)
        return Sample(targets, atoms, logs, np.where(is_possible, weights, -np.inf))

    def _atoms_at(self, targets: Ints, positions: Floats) -> tuple[Floats, np.ndarray]:
        """Return them, and which the base allows."""
        places = np.tile(self._template, (*positions.shape[:2], 1))
        is_discrete = self._draws.is_discrete[self._free]
        places[..., self._free] = np.where(is_discrete, positions.round(), positions)
        places[..., self._fixed] = self._space.cases[self.cases[targets], None]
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
