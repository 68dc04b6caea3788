"""Fitting surrogates: about each member, and then wherever a sampler takes it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, batches
from pymc_abc_partition._data.designs import starts_of
from pymc_abc_partition._surrogates.least_squares import Fit, count_weights, flatten, split
from pymc_abc_partition._surrogates.locating import Locator, Teacher
from pymc_abc_partition._surrogates.space import Space
from pymc_abc_partition._surrogates.surrogates import Surrogates

#: Given surrogates, some atoms that a sampler gives each member.
Pilot = Callable[[Surrogates], Floats]
#: In nats. No more pilots are run once the usual gap is under the first.
_GOOD_GAP, _LARGEST_ERROR = 0.15, 4.0
_POINTS_A_WEIGHT, _FEWEST_POINTS, _MOST_POINTS, _AT_ONCE = 4, 256, 4000, 200
#: By round, the most terms that a surrogate may have.
_MOST_TERMS = 2, 4, 4, 4
MOST_ROUNDS = len(_MOST_TERMS)


@dataclass
class _Target:
    """One patch in the making. `level` is the log likelihood about which it must be right."""

    positions: list[Floats] = field(default_factory=list)
    logs: list[Floats] = field(default_factory=list)
    level: float = np.inf
    terms: Floats | None = None
    _fitted_level: float = 0.0

    def add(self, positions: Floats, logs: Floats) -> None:
        is_kept = np.isfinite(logs) & (np.abs(positions) < 1e100).all(axis=1)
        self.positions.append(positions[is_kept])
        self.logs.append(logs[is_kept])

    def remoteness(self, positions: Floats) -> Floats:
        """Return how far they lie from it, on its own axes."""
        whitening = self.maps[: positions.shape[1]]
        return np.linalg.norm(whitening[:, 0] + positions @ whitening[:, 1:].T, axis=1)

    def fit(self, rng: np.random.Generator, most_terms: int) -> None:
        """Work out `maps`, `cap` and `rows`, as `Surrogates` has them."""
        positions, logs = np.concatenate(self.positions), np.concatenate(self.logs)
        if len(logs) <= (size := positions.shape[1]):  # The base rules this case out.
            self.maps, self.cap = np.zeros((2 * size, 1 + size)), -np.inf
            self.rows = flatten(np.zeros((1, 1 + size, 1 + size + size * (size + 1) // 2)), 0)
            return
        level, ranked = min(self.level, logs.max()), np.sort(logs)[::-1]
        few = ranked[min(8 * size, len(ranked) - 1)]
        if self.terms is None:
            self._whitening = _whitening(positions[logs >= min(level - size - 2, few)])
        z = (self._whitening[:, 0] + positions @ self._whitening[:, 1:].T).clip(-100, 100)
        fit = Fit(z, logs - level)
        if self.terms is None:
            self.terms = fit.improve(fit.begin(), 5)
        else:
            self.terms[:, 0, 0] += self._fitted_level - level
        if len(self.terms) < most_terms:
            self.terms = split(self.terms, rng)
        self.terms, self._fitted_level = fit.improve(self.terms, 10), level
        plausible = positions[logs >= min(level - 3 * size - 8, few)]
        fence = _whitening(plausible)
        fence /= np.linalg.norm(fence[:, 0] + plausible @ fence[:, 1:].T, axis=1).max() + 1e-9
        self.maps, self.cap = np.vstack([self._whitening, fence]), ranked[0] + 1
        self.rows = flatten(self.terms, level)


def _whitening(positions: Floats) -> Floats:
    """Return the map of (1, position) that gives these no mean and unit covariance."""
    centre = positions.mean(axis=0)
    spreads = np.maximum(positions.std(axis=0), 1e-12 * np.abs(centre) + 1e-100)
    scaled = (positions - centre) / spreads
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    matrix = (axes / np.sqrt(variances + 1e-8)).T / spreads
    return np.column_stack([-matrix @ centre, matrix])


def measure_gaps(teacher: Teacher, surrogates: Surrogates, atoms: Floats, members: Ints) -> Floats:
    """Return the spread of each surrogate's errors, over these atoms of its member."""
    return spreads_of_errors(teacher(atoms, members), surrogates(atoms, members))


def spreads_of_errors(true: Floats, copied: Floats) -> Floats:
    """A constant error changes no posterior. Atoms beyond the bounds are left out."""
    errors: Any = np.ma.masked_array(true.clip(-1e9) - copied.clip(-1e9), np.isinf(copied))
    errors -= np.ma.median(errors, axis=1, keepdims=True)
    return errors.clip(-_LARGEST_ERROR, _LARGEST_ERROR).std(axis=1).filled(0)


def fit_surrogates(
    rng: np.random.Generator,
    teacher: Teacher,
    space: Space,
    locator: Locator,
    pilot: Pilot,
    widen: Callable[[Floats], Floats],
    tick: Callable[[int], None],
) -> tuple[Surrogates, Floats]:
    """Fit them where the locator's laws are, and mend them where pilots go.

    `widen` gives atoms that lie farther apart than those of each row. Returns the last pilot's
    atoms too.
    """
    targets, n_cases = [_Target() for _ in locator.owners], len(space.cases)
    size = np.clip(_POINTS_A_WEIGHT * count_weights(len(space.links)), _FEWEST_POINTS, _MOST_POINTS)
    parts = batches(np.arange(len(targets)), _AT_ONCE)
    fresh = (locator.explore(rng, teacher, some, int(size)) for some in parts)
    for which, atoms, logs, _ in itertools.chain(locator.samples, fresh):
        for at, *points in zip(which, space.positions(atoms), logs, strict=True):
            targets[at].add(*points)
    members = np.unique(locator.owners)
    patches: list[list[_Target]] = [[] for _ in range(len(members) * n_cases)]
    for target, at in zip(targets, locator.owners * n_cases + locator.cases, strict=True):
        target.fit(rng, _MOST_TERMS[0])
        patches[at].append(target)
    for turn, most_terms in enumerate(_MOST_TERMS):
        tick(1)
        visited = pilot(surrogates := _gather(space, patches))
        # Another member's atoms show a mode that was missed, or one that is false.
        atoms = np.hstack([visited, _shuffled(rng, visited[:, ::3])])
        logs, copied, count = teacher(atoms, members), surrogates(atoms, members), visited.shape[1]
        usual = np.quantile(logs[:, :count].clip(-1e9), 0.2, axis=1, keepdims=True)
        misses = np.abs(logs.clip(usual - 3) - copied.clip(usual - 3)) * np.isfinite(copied)
        gaps = np.maximum(
            spreads_of_errors(logs[:, :count], copied[:, :count]), misses.max(axis=1) / 10
        )
        if (poor := np.flatnonzero(gaps > _GOOD_GAP / 2)).size:
            wider = widen(visited[poor])
            atoms, logs = (
                np.hstack([atoms[poor], wider]),
                np.hstack([logs[poor], teacher(wider, poor)]),
            )
            for member, own, values in zip(poor, atoms, logs, strict=True):
                for case in np.unique(cases := space.case_of(own)):
                    some = space.positions(own[cases == case]), values[cases == case]
                    level = usual[member, 0] + len(space.links)
                    _mend(rng, patches[member * n_cases + case], *some, level, most_terms)
        if _are_good(gaps):
            tick(MOST_ROUNDS - 1 - turn)
            break
    return _gather(space, patches), visited


def _shuffled(rng: np.random.Generator, atoms: Floats) -> Floats:
    """Give each member as many atoms, each of another member."""
    return atoms[rng.integers(len(atoms), size=atoms.shape[:2]), np.arange(atoms.shape[1])]


def _mend(
    rng: np.random.Generator,
    patches: list[_Target],
    positions: Floats,
    logs: Floats,
    level: float,
    most_terms: int,
) -> None:
    """Give each point to the nearest of a surrogate's patches, and fit those again."""
    nearest = np.argmin([item.remoteness(positions) for item in patches], axis=0)
    for at in np.unique(nearest):
        patches[at].add(positions[nearest == at], logs[nearest == at])
        patches[at].level = level
        patches[at].fit(rng, most_terms)


def _are_good(gaps: Floats) -> bool:
    return bool(np.sqrt(np.mean(gaps**2)) < _GOOD_GAP and np.quantile(gaps, 0.995) < 4 * _GOOD_GAP)


def _gather(space: Space, patches: list[list[_Target]]) -> Surrogates:
    targets, starts = [item for own in patches for item in own], starts_of([*map(len, patches)])
    counts = np.array([len(item.rows) for item in targets])
    caps, maps = [item.cap for item in targets], [item.maps.ravel() for item in targets]
    frames = np.column_stack([caps, counts.cumsum() - counts, counts, maps])
    return Surrogates(space, starts, frames, np.concatenate([item.rows for item in targets]))
