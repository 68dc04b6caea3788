"""Timing a density, and sampling through surrogates of one that is slow."""

import time
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.context import Point
from pymc_abc_partition._component.likelihood import evaluate_rows
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._mcmc.mixture_step import Declarations, Saved
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._methods.gibbs.pilot import run_pilot
from pymc_abc_partition._methods.gibbs.sampler import GibbsSampler
from pymc_abc_partition._methods.gibbs.setup import GibbsSetup
from pymc_abc_partition._numba.callback import Callback, bind, check_interrupt
from pymc_abc_partition._numba.decorators import entry_point
from pymc_abc_partition._progress import show
from pymc_abc_partition._surrogates.fitting import MOST_ROUNDS, fit_surrogates, spreads_of_errors
from pymc_abc_partition._surrogates.gaps import POOR_GAP, usual_gap
from pymc_abc_partition._surrogates.locating import Locator
from pymc_abc_partition._surrogates.space import choose_space
from pymc_abc_partition._trace.partitions import spread_out

#: Statistics: the usual gap in the chain so far, and the share of members with a poor one.
GAP, POOR_SHARE = "surrogate_gap", "surrogate_poor_share"
_N_POOL, _N_TIMED, _MOST_MEASURED, _FIRST_MEASURED, _MEASURED_EVERY = 20_000, 5, 500, 8, 32


def evaluate_density(bound_mixture: BoundMixture, atoms: Floats, members: Ints) -> Floats:
    """Do as a `Teacher` does. A failure counts as impossible."""
    likelihood, rng = bound_mixture.density.likelihood(), np.random.default_rng(0)
    size, found = atoms.shape[2] + 1 + likelihood.n_rows, np.empty(atoms.shape[:2])
    callback, _alive = bind(
        likelihood.evaluate, rng, size + likelihood.payload.size, likelihood.n_rows
    )
    callback.inputs[size:] = likelihood.payload
    try:
        with np.errstate(all="ignore"):
            _evaluate_all(callback, rng, np.array(atoms, order="C"), members.copy(), found)
    except Exception as error:
        assert likelihood.raise_failure is not None
        likelihood.raise_failure(callback.inputs, error)
    return np.where(found < np.inf, found, -np.inf)


@entry_point
def _evaluate_all(
    callback: Callback, rng: np.random.Generator, atoms: Floats, members: Ints, found: Floats
) -> None:
    for row in range(len(atoms)):
        for at in range(atoms.shape[1]):
            check_interrupt()
            evaluate_rows(callback, atoms[row, at], members[row : row + 1], rng)
            found[row, at] = callback.outputs[0]


def time_density(bound_mixture: BoundMixture) -> float:
    """Return the microseconds that an observation takes, as the difference of two batches."""
    base, members = (
        bound_mixture.mixture.component.simulator.base,
        spread_out(len(bound_mixture.mixture.data), 3),
    )
    atoms, times = base.layout.flatten(base.examples), np.empty((3, 2))
    for turn, is_long in np.ndindex(times.shape):
        some, start = atoms[: 1 + _N_TIMED * is_long], time.perf_counter()
        evaluate_density(bound_mixture, np.tile(some, (len(members), 1, 1)), members)
        times[turn, is_long] = time.perf_counter() - start
    return max(1e6 * np.diff(times.min(axis=0)).item() / (_N_TIMED * len(members)), 0)


class SurrogateSetup(GibbsSetup):
    """Gibbs sampling through surrogates of the mixture's density."""

    def __init__(
        self, model: pm.Model, bound_mixture: BoundMixture, sweeps: int | None, is_shown: bool
    ) -> None:
        rng, draws, mixture = (
            np.random.default_rng(0),
            BaseDraws(model, bound_mixture),
            bound_mixture.mixture,
        )
        pool, teacher = draws.draw(rng, _N_POOL)[0], partial(evaluate_density, bound_mixture)
        bounds, layout = (
            np.tile([[-np.inf], [np.inf]], pool.shape[1]),
            mixture.component.simulator.base.layout,
        )
        assert mixture.component.density is not None
        for name in mixture.component.density.arguments:
            values, is_discrete = pool[:, layout.columns[name]], layout.slots[name].is_discrete
            ends = [values.min(axis=0), values.max(axis=0)] if is_discrete else [[-1e100], [1e100]]
            bounds[:, layout.columns[name]] = ends
        space, pilot = choose_space(draws, bounds), partial(run_pilot, bound_mixture)
        with threadpool_limits(1), show("Fitting surrogates", 0, MOST_ROUNDS, is_shown) as tick:
            locator = Locator(rng, draws, space, np.arange(len(mixture.data)), pool[:1000]).run(
                teacher
            )
            self.surrogates = fit_surrogates(
                rng, teacher, space, locator, pilot, draws.widen, tick
            )[0]
        super().__init__(bound_mixture, self.surrogates.for_sampler, sweeps=sweeps)

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""
        return super().declarations | {name: (np.float64, []) for name in (GAP, POOR_SHARE)}

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> Any:
        """Begin a chain."""
        return _Measured(super().start(rng, point, saved), self)


class _Measured:
    """A chain that asks the density at some of its draws, which the surrogates have not seen."""

    def __init__(self, sampler: GibbsSampler, setup: SurrogateSetup) -> None:
        self.condition, self.advance = sampler.condition, sampler.advance
        self._sampler, self._setup, self._logs = sampler, setup, list[Floats]()
        self._n_kept: int | None = None
        self._found = dict.fromkeys((GAP, POOR_SHARE), np.nan)

    def freeze(self) -> None:
        self._sampler.freeze()
        self._n_kept = 0

    def statistics(self, snapshot: Snapshot) -> dict[str, Any]:
        if self._n_kept is not None:
            self._n_kept += 1
            if self._n_kept <= _FIRST_MEASURED or self._n_kept % _MEASURED_EVERY == 0:
                self._measure(snapshot.values if snapshot.members is None else snapshot.members)
        return self._sampler.statistics(snapshot) | self._found

    def _measure(self, whole: Floats) -> None:
        bound_mixture, members = self._setup.bound_mixture, spread_out(len(whole), _MOST_MEASURED)
        atoms = bound_mixture.mixture.plain(whole[members, None])
        true = evaluate_density(bound_mixture, atoms, members)
        self._logs.append(np.stack([true, self._setup.surrogates(atoms, members)]))
        gaps = spreads_of_errors(*np.concatenate(self._logs, axis=2))
        self._found = {GAP: usual_gap(gaps), POOR_SHARE: float((gaps > POOR_GAP).mean())}
