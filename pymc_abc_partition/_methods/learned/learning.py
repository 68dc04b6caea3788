"""Filling a store and training on it, for as long as more would change the answer."""

import itertools
import logging
import math
import time
from functools import cached_property

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.switch import find_models
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned.feature_model.aiming import aim_by_features
from pymc_abc_partition._methods.learned.feature_model.assessment import disagreement
from pymc_abc_partition._methods.learned.feature_model.ensemble import LearningProblem
from pymc_abc_partition._methods.learned.fitting import fit_kernel
from pymc_abc_partition._methods.learned.inputs import Gates
from pymc_abc_partition._methods.learned.kernel import KernelContents
from pymc_abc_partition._methods.learned.network.learner import ValueLearner
from pymc_abc_partition._methods.learned.options import LearningOptions
from pymc_abc_partition._methods.learned.origin import GENERIC, origin_of
from pymc_abc_partition._methods.learned.reading import plan_reading
from pymc_abc_partition._methods.learned.simulations.batches import Batches, Simulating
from pymc_abc_partition._methods.learned.simulations.rounds import FEWEST_MADE, Rounds, is_near
from pymc_abc_partition._methods.learned.simulations.store import Store
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet
from pymc_abc_partition._model.mixture import Mixture

#: The default budgets, in turn: for a model of values, and for one of features.
_BUDGETS, _FEATURES_BUDGETS = (20_000, 50_000, 150_000), (25_000, 100_000)
MOST_BY_DEFAULT = _BUDGETS[-1]
#: The first has about so many values at most, unless that leaves it fewer simulations than this.
_FIRST_VALUES, _FEWEST_FIRST = 15_000_000, 2000
#: No budget is begun whose simulations would take longer, in seconds; or, past 100,000, than that.
_MOST_SECONDS, _MOST_EXTRA_SECONDS, _USUAL_MOST = 600, 20, 100_000
#: In nats: a change of a member's posterior that is not worth the second budget, or the third.
_SETTLED = 0.025, 0.05
#: The features' halves may differ by so much over all the members, who share their errors.
_SETTLED_IN_ALL = 0.2
#: Training may go on for this share of `max_seconds` more.
_OVERTIME = 0.25
#: Fewer simulations are too few to say where the data lead.
_FEWEST_JUDGED = 1000
_log = logging.getLogger("pymc")


class Learning:
    """One call of `learn_kernel`. `end` is when simulating must be over, on the monotonic clock."""

    def __init__(
        self,
        mixture: Mixture,
        draws: BaseDraws,
        store: Store,
        generic_features: GenericFeatures,
        options: LearningOptions,
        end: float,
    ) -> None:
        self._store, self._draws, self._options, self._end = store, draws, options, end
        self._source = mixture.component.simulator, generic_features
        self._problem, self._values = _problem(mixture, generic_features), None
        self._budgets: list[int] = [*_FEATURES_BUDGETS]
        deadline = end + _OVERTIME * (options.max_seconds or 0)
        shown = options.seed, options.progressbar
        if reading := plan_reading(options.reader, mixture, store, generic_features):
            self._values = ValueLearner(store, draws, self._problem, reading, deadline, *shown)
            first = max(_FIRST_VALUES / reading.raw.sizes.mean(), _FEWEST_FIRST)
            self._budgets = [int(count * min(first / _BUDGETS[0], 1)) for count in _BUDGETS]
        if options.simulations is not None:
            self._budgets = [int(options.simulations)]
        self._rounds = Rounds(store, draws, self._aim, *shown)

    def run(self) -> KernelContents:
        """Return the parts of the kernel."""
        self._set_aside_foreign()
        for budget, following in itertools.pairwise([*self._plan_budgets(), 0]):
            self._fill(budget + self._store.n_foreign)
            may_go_on = following > 0 and self._can_afford(following)
            if self._values is None:
                parts = self._fit()
                if not may_go_on or self._are_alike(parts):
                    return parts
            else:
                self._values.finish()
                if (
                    not may_go_on
                    or self._values.measure_change() < _SETTLED[following > self._budgets[1]]
                ):
                    break
            if self._options.progressbar:
                _log.info(
                    "More simulations would change the answer; going on to %s", f"{following:,}"
                )
        return self._fit()

    def _plan_budgets(self) -> list[int]:
        """Begin with what the store holds, or with the budget at which a call was cut short."""
        store = self._store
        last = store.rounds[-1].budget - store.n_foreign if store.rounds else 0
        first = max(self._budgets[0], len(store) - store.n_foreign, last * (last in self._budgets))
        return [first, *(budget for budget in self._budgets if budget > first)]

    def _aim(self, rng: np.random.Generator, size: int) -> Floats:
        atoms = None if self._values is None else self._values.aim(rng, size)
        return self._aim_by_features(rng, size) if atoms is None else atoms

    def _aim_by_features(self, rng: np.random.Generator, size: int) -> Floats:
        simulations = TrainingSet(*self._store.simulations())
        return aim_by_features(rng, self._draws, self._problem, simulations, size)

    def _set_aside_foreign(self) -> None:
        """Simulations that were aimed at other data count only if they lie where these lead."""
        store, read = self._store, list(self._problem.columns)
        if (
            any(item.aim == store.aim for item in store.rounds)
            or store.count_made() < _FEWEST_JUDGED
        ):
            return
        wanted = self._aim_by_features(np.random.default_rng(0), 400)
        if not is_near(store.simulations()[0][:, read], wanted[:, read]):
            store.n_foreign = len(store)
            _log.info(
                "The store's %s simulations were aimed at other data, so they do not count",
                f"{len(store):,}",
            )

    @cached_property
    def _job(self) -> Simulating:
        return Simulating.of(*self._source)

    @cached_property
    def _batches(self) -> Batches:
        return Batches(self._job, self._options.workers, self._end)

    def _fill(self, budget: int) -> None:
        store = self._store
        if len(store) < budget:
            self._rounds.fill(self._batches, budget, self._end)
        count, n_failed = len(store), len(store) - store.count_made()
        if count - n_failed < FEWEST_MADE:
            limit = "simulations" if count >= budget else "max_seconds"
            remedy = (
                "mend the simulator, or narrow base" if 2 * n_failed > count else f"raise {limit}"
            )
            raise RuntimeError(
                f"{count:,} simulations were made, of which {n_failed:,} returned NaN or infinity, "
                f"and learning needs {FEWEST_MADE} that did not; {remedy}"
            )
        if count < budget:
            _log.info("max_seconds allowed %s of %s simulations", f"{count:,}", f"{budget:,}")

    def _can_afford(self, budget: int) -> bool:
        store, rounds = self._store, self._rounds
        count = budget + store.n_foreign - len(store)
        most = _MOST_SECONDS if budget <= _USUAL_MOST else _MOST_EXTRA_SECONDS
        has_room = self._values is None or store.count_room(count, 1) > count // 2
        each = rounds.seconds / rounds.n_timed if rounds.n_timed else self._job.simulator.seconds()
        return has_room and count * each < min(most, self._end - time.monotonic())

    def _fit(self) -> KernelContents:
        rng, options = np.random.default_rng([self._options.seed, 0]), self._options
        values = None if self._values is None else self._values.finish()
        return fit_kernel(rng, self._store, self._problem, values, options.progressbar)

    def _are_alike(self, parts: KernelContents) -> bool:
        gaps = disagreement(parts.halves, parts.references.atoms, self._problem.observed)
        return bool(math.fsum(gaps) < _SETTLED_IN_ALL)


def _problem(mixture: Mixture, generic_features: GenericFeatures) -> LearningProblem:
    columns = {
        index: kind is np.int64
        for _, column, _, kind in mixture.component.simulator.passed
        for index in range(column.start, column.stop)
    }
    are_values = origin_of(mixture.data) == GENERIC
    return LearningProblem(
        generic_features.points,
        columns or {0: False},
        generic_features.n_paired,
        are_values,
        len(generic_features.design_names),
        _gates(mixture.component.simulator),
    )


def _gates(simulator: Simulator) -> Gates:
    if (models := find_models(simulator)) is None:
        return Gates()
    places = simulator.base.layout.columns
    users = {
        column: codes
        for name, codes in models.users.items()
        for column in range(places[name].start, places[name].stop)
    }
    return Gates(places[MODEL].start, len(models.names), users)
