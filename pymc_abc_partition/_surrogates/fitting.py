"""Fitting surrogates: about each member, and then wherever a sampler takes it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints, batches
from pymc_abc_partition._surrogates.least_squares import Fit, count_weights, flatten, split
from pymc_abc_partition._surrogates.locating import Locator, Teacher
from pymc_abc_partition._surrogates.space import Space
from pymc_abc_partition._surrogates.surrogates import Surrogates

#: Given surrogates, some atoms that a sampler gives each member.
Pilot = Callable[[Surrogates], Floats]
#: A surrogate with a smaller gap, in nats, is left as it is.
GOOD_GAP = 0.15
MOST_ROUNDS = 5
_POINTS_A_WEIGHT, _FEWEST_POINTS, _MOST_POINTS, _AT_ONCE = 4, 128, 4000, 200
#: By round, the most terms that a surrogate may have.
_MOST_TERMS = 2, 2, 4, 4, 4


class Fitted(NamedTuple):
    """Surrogates, each member's gap at its last pilot's atoms, and those atoms."""

    surrogates: Surrogates
    gaps: Floats
    visited: Floats
    n_rounds: int


@dataclass
class _Target:
    """One surrogate in the making. `level` is the log likelihood about which it must be right."""

    positions: list[Floats] = field(default_factory=list)
    logs: list[Floats] = field(default_factory=list)
    level: float = np.inf
    terms: Floats | None = None

    def add(self, positions: Floats, logs: Floats) -> None:
        is_kept = np.isfinite(logs) & (np.abs(positions) < 1e100).all(axis=1)
        self.positions.append(positions[is_kept])
        self.logs.append(logs[is_kept])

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
    return _spreads(teacher(atoms, members), surrogates(atoms, members))


def _spreads(true: Floats, copied: Floats) -> Floats:
    """A constant error changes no posterior. Atoms beyond the bounds are left out."""
    errors = np.ma.masked_array(true.clip(-1e9) - copied.clip(-1e9), np.isinf(copied))
    return errors.std(axis=1).filled(0)


def fit_surrogates(
    rng: np.random.Generator,
    teacher: Teacher,
    space: Space,
    locator: Locator,
    pilot: Pilot,
    widen: Callable[[Floats], Floats],
    tick: Callable[[], None],
) -> Fitted:
    """Fit them where the locator's laws are, and mend them where pilots go. Each round ticks.

    `widen` gives atoms that lie farther apart than those of each row.
    """
    targets, n_cases = [_Target() for _ in locator.owners], len(space.cases)
    size = np.clip(_POINTS_A_WEIGHT * count_weights(len(space.links)), _FEWEST_POINTS, _MOST_POINTS)
    parts = batches(np.arange(len(targets)), _AT_ONCE)
    for which, atoms, logs, _ in (
        *locator.samples,
        *(locator.ask(rng, teacher, some, int(size)) for some in parts),
    ):
        for target, *points in zip(which, space.positions(atoms), logs, strict=True):
            targets[target].add(*points)
    stale, members = np.arange(len(targets)), np.arange(len(targets) // n_cases)
    for turn, most_terms in enumerate(_MOST_TERMS):
        for target in stale:
            targets[target].fit(rng, most_terms)
        visited = pilot(surrogates := _gather(space, targets))
        logs = teacher(visited, members)
        gaps = _spreads(logs, surrogates(visited, members))
        tick()
        # Another member's atoms show a mode that was missed, or one that is false.
        others = visited[rng.permutation(len(visited)), ::2] if not turn else visited[:, :0]
        other_logs = teacher(others, members) if others.size else logs[:, :0]
        usual = np.quantile(logs.clip(-1e9), 0.2, axis=1)
        if others.size:
            floor = usual[:, None] - 3
            misses = other_logs.clip(floor) - surrogates(others, members).clip(floor)
            gaps = np.maximum(gaps, np.abs(misses).max(axis=1) / 10)
        if turn + 1 == MOST_ROUNDS or _are_good(gaps):
            break
        poor = np.flatnonzero(gaps > GOOD_GAP / 2)
        wider = widen(visited[poor])
        atoms = np.concatenate([visited[poor], others[poor], wider], axis=1)
        found = np.hstack([logs[poor], other_logs[poor], teacher(wider, poor)])
        for member, own, values in zip(poor, atoms, found, strict=True):
            for case in np.unique(cases := space.case_of(own)):
                target = targets[member * n_cases + case]
                target.add(space.positions(own[cases == case]), values[cases == case])
                target.level = usual[member] + len(space.links)
        stale = np.unique(poor[:, None] * n_cases + space.case_of(atoms))
    return Fitted(surrogates, gaps, visited, turn + 1)


def _are_good(gaps: Floats) -> bool:
    return bool(np.sqrt(np.mean(gaps**2)) < GOOD_GAP and np.quantile(gaps, 0.995) < 3 * GOOD_GAP)


def _gather(space: Space, targets: list[_Target]) -> Surrogates:
    counts = np.array([len(item.rows) for item in targets])
    caps, maps = [item.cap for item in targets], [item.maps.ravel() for item in targets]
    frames = np.column_stack([caps, counts.cumsum() - counts, counts, maps])
    return Surrogates(space, frames, np.concatenate([item.rows for item in targets]))
