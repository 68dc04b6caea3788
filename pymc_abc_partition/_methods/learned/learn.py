"""`learn_kernel`: simulate, train, and return a kernel."""

import logging
import math
import os
import time
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pymc as pm
from threadpoolctl import threadpool_limits

from pymc_abc_partition._checks import check_count, read_number
from pymc_abc_partition._compiling import announced
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._component.simulator import Simulator
from pymc_abc_partition._component.switch import find_models
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixture
from pymc_abc_partition._methods.gibbs.rehearsal import rehearsed_meanwhile
from pymc_abc_partition._methods.learned.archive import read_path
from pymc_abc_partition._methods.learned.fitting import FEWEST_MADE, fit_kernel
from pymc_abc_partition._methods.learned.kernel import LearnedKernel
from pymc_abc_partition._methods.learned.limits import check_size
from pymc_abc_partition._methods.learned.networks.ensemble import LearningProblem
from pymc_abc_partition._methods.learned.networks.inputs import Gates
from pymc_abc_partition._methods.learned.origin import GENERIC, generic_features_of, origin_of
from pymc_abc_partition._methods.learned.reading import choose_use, plan_reading
from pymc_abc_partition._methods.learned.simulations.batches import Batches, Simulating
from pymc_abc_partition._methods.learned.simulations.belonging import (
    generic_features_for,
    is_of_simulator,
    refuse_other_base,
)
from pymc_abc_partition._methods.learned.simulations.draws import BaseDraws
from pymc_abc_partition._methods.learned.simulations.fingerprint import SimulatorFingerprint
from pymc_abc_partition._methods.learned.simulations.rounds import Rounds
from pymc_abc_partition._methods.learned.simulations.store import Store, locked
from pymc_abc_partition._model.fitted import read_model
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._progress import show
from pymc_abc_partition._workers import Workers

DEFAULT_SIMULATIONS, _FEWEST_SIMULATIONS = 100_000, 200
#: With so many, learning takes long enough for the sampler to be compiled beside it.
_FEWEST_TO_REHEARSE = 10_000
#: The reader may train for this share of `max_seconds` more.
_OVERTIME = 0.25
_log = logging.getLogger("pymc")
#: The simulations of calls without a folder that were cut short.
_UNFINISHED: WeakKeyDictionary[Mixture, Store] = WeakKeyDictionary()
#: What a step learned last, and for which call.
_LEARNED: WeakKeyDictionary[Mixture, tuple[Any, LearnedKernel]] = WeakKeyDictionary()


def learn_kernel(
    simulations: int = DEFAULT_SIMULATIONS,
    *,
    reader: bool | str = "auto",
    max_seconds: float | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
    model: pm.Model | None = None,
    var_name: str | None = None,
) -> LearnedKernel:
    """Learn the likelihood of a mixture's simulator, for :class:`LearnedStep` to sample with.

    A quarter of the simulations come from the base. Three more rounds go where the observations
    are likely. Each simulation is reduced to features: those of a ``Features`` distance, if the
    mixture has one, or else generic ones. Small networks then learn the features' likelihood.
    Last, a *reader* is trained on the simulations themselves, for what the features lose.

    Parameters
    ----------
    simulations
        Calls to the simulator, counting those already in `store`. About 50 more check it. At most
        100 million, unless `max_seconds` ends it.
    reader
        Whether the reader joins the features. With ``"auto"`` it joins the generic ones if it gains
        on held-out simulations, and never your own. ``True`` joins it to any, and lets it train for
        longer. In every case a short trial measures what the features lose, for :func:`diagnose`.
    max_seconds
        Begin no simulation after so long, and train on what there is. The rounds share the time.
        The reader's later stages are left out if they would take it over a quarter longer.
    executor
        A ``dask.distributed.Client`` or a ``concurrent.futures`` executor, which is given batches
        of simulations. The kernel does not depend on it.
    store
        A folder, in which each batch is saved as soon as it is made. After an interruption the
        same call goes on from there, and a larger `simulations` adds to it. Up to 400 MB of the
        simulations are kept whole, and serve other features too.
    random_seed
        An integer or a NumPy generator. It is fixed by default.
    progressbar
        Whether to show progress and the time left.
    model
        By default the current one.
    var_name
        Which mixture, if the model has several.

    Returns
    -------
    LearnedKernel

    See Also
    --------
    LearnedStep, LearnedKernel, distances.Learned

    Examples
    --------
    >>> with model:
    ...     kernel = learn_kernel(20_000, store="simulations")
    ...     idata = pm.sample(step=LearnedStep(kernel=kernel))
    >>> np.bincount(point_estimate(idata, max_clusters=2)).tolist()
    [10, 10]
    """
    options = LearningOptions(
        simulations, max_seconds, executor, store, random_seed, progressbar, reader
    )
    model = read_model(model)
    bound_mixture = BoundMixture(model, find_mixture(model, var_name))
    return learn(bound_mixture.mixture, BaseDraws(model, bound_mixture), options)[0]


@dataclass
class LearningOptions:
    """The arguments of `learn_kernel`, checked."""

    simulations: int = DEFAULT_SIMULATIONS
    max_seconds: float | None = None
    executor: Any = None
    store: Any = None
    random_seed: Any = 0
    progressbar: bool = True
    reader: bool | str = "auto"

    def __post_init__(self) -> None:
        check_count("simulations", self.simulations, _FEWEST_SIMULATIONS)
        if self.max_seconds is not None and not read_number("max_seconds", self.max_seconds) > 0:
            raise ValueError(f"max_seconds must be positive or None, got {self.max_seconds!r}")
        if not (isinstance(self.reader, bool | np.bool_) or str(self.reader) == "auto"):
            raise ValueError(f'reader must be "auto", True or False, got {self.reader!r}')
        self.workers = None if self.executor is None else Workers(self.executor)
        self.folder = None if self.store is None else read_path("store", self.store)
        try:
            self.seed = int(np.random.default_rng(self.random_seed).integers(2**63))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"random_seed must be an integer >= 0 or a generator, got {self.random_seed!r}"
            ) from error


def learn(
    mixture: Mixture, draws: BaseDraws, options: LearningOptions
) -> tuple[LearnedKernel, GenericFeatures]:
    """Return a mixture's kernel, and the featurizer of its data."""
    end = time.monotonic() + (options.max_seconds or math.inf)
    is_shown, is_long = options.progressbar, options.simulations >= _FEWEST_TO_REHEARSE
    is_rehearsed = is_long and options.max_seconds is None
    rehearsal = rehearsed_meanwhile(mixture, is_shown) if is_rehearsed else nullcontext()
    with locked(options.folder), announced(is_shown), rehearsal:
        return _learn(mixture, draws, options, end)


def learn_once(
    mixture: Mixture, draws: BaseDraws, options: LearningOptions
) -> tuple[LearnedKernel, GenericFeatures]:
    """Do the same, unless the last such call did: its sampling may have been interrupted."""
    call = mixture.data, options.simulations, options.max_seconds, options.seed, options.reader
    last_call, kernel = _LEARNED.pop(mixture, (None, None))
    generic_features = None
    if kernel is not None and last_call == call and options.folder is None:
        generic_features = _generic_features_if_same(kernel._contents.fingerprint, mixture, draws)
    if kernel is None or generic_features is None:
        kernel, generic_features = learn(mixture, draws, options)
    _LEARNED[mixture] = call, kernel
    return kernel, generic_features


def _generic_features_if_same(
    fingerprint: SimulatorFingerprint, mixture: Mixture, draws: BaseDraws
) -> GenericFeatures | None:
    try:
        refuse_other_base(fingerprint, mixture, draws, "it", "")
        return generic_features_for(fingerprint, mixture, "it", "")
    except ValueError:
        _log.info("The simulator or the base has changed, so earlier simulations are not used")
        return None


def _learn(
    mixture: Mixture, draws: BaseDraws, options: LearningOptions, end: float
) -> tuple[LearnedKernel, GenericFeatures]:
    use = choose_use(options.reader, mixture.data)
    store, generic_features = _open(mixture, draws, options)
    problem, budget = _problem(mixture, generic_features), int(options.simulations)
    try:
        # Threads only slow such small matrices, and their number would change the rounding.
        with threadpool_limits(1):
            if len(store) < budget:
                job = Simulating.of(mixture.component.simulator, generic_features)
                batches = Batches(job, options.workers, end)
                with show("Simulating", len(store), budget, options.progressbar) as advance:
                    Rounds(store, draws, problem, options.seed).fill(batches, budget, end, advance)
            _check_enough(store, options)
            overtime = _OVERTIME * (options.max_seconds or 0)
            reading = plan_reading(store, generic_features, use, end + overtime)
            rng = np.random.default_rng([options.seed, 0])
            parts = fit_kernel(rng, store, problem, reading, options.progressbar)
    except BaseException as error:
        if store.folder is None:
            _UNFINISHED[mixture] = store
        where = store.folder or "memory, until this model is gone (store= keeps them on disk)"
        error.add_note(f"{len(store):,} simulations are kept in {where}; the same call goes on.")
        raise
    return LearnedKernel(parts, generic_features.summaries), generic_features


def _open(
    mixture: Mixture, draws: BaseDraws, options: LearningOptions
) -> tuple[Store, GenericFeatures]:
    kept = _UNFINISHED.pop(mixture, None) if options.folder is None else None
    fingerprint = None if kept is None else kept.fingerprint
    if (
        kept is not None
        and fingerprint
        and (same := _generic_features_if_same(fingerprint, mixture, draws))
    ):
        kept.serve(same, mixture.data.has_objects)
        return kept, same
    store = Store(options.folder)
    budget = 0 if options.max_seconds else int(options.simulations)
    if store.fingerprint is None:
        check_size(generic_features := generic_features_of(mixture.data), budget)
        store.begin(SimulatorFingerprint.of(mixture, draws, generic_features))
        store.serve(generic_features, mixture.data.has_objects)
        return store, generic_features
    what, remedy = f"store {store.folder}", "name another folder, or delete this one"
    refuse_other_base(store.fingerprint, mixture, draws, what, remedy)
    try:
        generic_features, other = (
            generic_features_for(store.fingerprint, mixture, what, remedy),
            None,
        )
    except ValueError:
        if not is_of_simulator(store.fingerprint, mixture):
            raise
        other = SimulatorFingerprint.of(
            mixture, draws, generic_features := generic_features_of(mixture.data)
        )
    check_size(generic_features, budget)
    store.serve(generic_features, mixture.data.has_objects, other)
    if n_lost := store.load():
        _log.info(
            "%s of its simulations were not kept whole, and cannot serve these features",
            f"{n_lost:,}",
        )
    _log.info("%s has %s simulations, which are all used", store.folder, f"{len(store):,}")
    return store, generic_features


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


def _check_enough(store: Store, options: LearningOptions) -> None:
    made, failed = np.reshape([item.counts for item in store.rounds], (-1, 2)).sum(0).astype(int)
    if made - failed < FEWEST_MADE:
        budget = "simulations" if made >= options.simulations else "max_seconds"
        remedy = "mend the simulator, or narrow base" if 2 * failed > made else f"raise {budget}"
        raise RuntimeError(
            f"{made:,} simulations were made, of which {failed:,} returned NaN or infinity, and "
            f"learning needs {FEWEST_MADE} that did not; {remedy}"
        )
    if made < options.simulations:
        _log.info(
            "max_seconds allowed %s of %s simulations", f"{made:,}", f"{options.simulations:,}"
        )
