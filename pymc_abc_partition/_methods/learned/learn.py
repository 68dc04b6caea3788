"""`learn_kernel`: simulate, train, and return a kernel."""

import logging
import math
import os
import time
from contextlib import nullcontext
from typing import Any
from weakref import WeakKeyDictionary

import pymc as pm
from threadpoolctl import threadpool_limits

from pymc_abc_partition._compiling import announced
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixture
from pymc_abc_partition._methods.gibbs.rehearsal import rehearsed_meanwhile
from pymc_abc_partition._methods.learned.kernel import LearnedKernel
from pymc_abc_partition._methods.learned.learning import Learning
from pymc_abc_partition._methods.learned.limits import check_size
from pymc_abc_partition._methods.learned.network import process
from pymc_abc_partition._methods.learned.options import LearningOptions
from pymc_abc_partition._methods.learned.origin import generic_features_of
from pymc_abc_partition._methods.learned.simulations.belonging import (
    generic_features_for,
    is_of_simulator,
    refuse_other_base,
)
from pymc_abc_partition._methods.learned.simulations.fingerprint import SimulatorFingerprint
from pymc_abc_partition._methods.learned.simulations.store import Store, locked
from pymc_abc_partition._model.fitted import read_model
from pymc_abc_partition._model.mixture import Mixture

#: With so many, learning takes long enough for the sampler to be compiled beside it.
_FEWEST_TO_REHEARSE = 10_000
_log = logging.getLogger("pymc")
#: The simulations of calls without a folder that were cut short.
_UNFINISHED: WeakKeyDictionary[Mixture, Store] = WeakKeyDictionary()
#: What a step learned last, and for which call.
_LEARNED: WeakKeyDictionary[Mixture, tuple[Any, LearnedKernel]] = WeakKeyDictionary()


def learn_kernel(
    simulations: int | None = None,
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
    are likely. A network learns the density of each value, given the parameters, the design and any
    earlier values that matter. A few numbers, a graph or an object are reduced to features, whose
    likelihood is learned; so is any observation under a ``Features`` distance.

    Parameters
    ----------
    simulations
        Calls to the simulator, counting those in `store` that were aimed near these data. About 50
        more check it. By default learning goes on while more would change the answer: from about
        20,000 to 100,000, or 150,000 if they cost seconds. A number is spent whole. It may be at
        most 100 million, unless `max_seconds` ends it.
    reader
        ``"auto"`` models the values, but for the kinds above. ``True`` does so for any array of
        over three numbers, even beside your own ``Features``. ``False`` models the features.
    max_seconds
        Begin no simulation after so long, and train on what there is. The rounds share the time.
        Training is shortened, so as to take about a quarter of it more.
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


def learn(
    mixture: Mixture, draws: BaseDraws, options: LearningOptions
) -> tuple[LearnedKernel, GenericFeatures]:
    """Return a mixture's kernel, and the featurizer of its data."""
    end = time.monotonic() + (options.max_seconds or math.inf)
    is_shown, is_long = (
        options.progressbar,
        (options.simulations or math.inf) >= _FEWEST_TO_REHEARSE,
    )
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
    process.start()
    store, generic_features = _open(mixture, draws, options)
    try:
        # Threads only slow such small matrices, and their number would change the rounding.
        with threadpool_limits(1):
            parts = Learning(mixture, draws, store, generic_features, options, end).run()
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
    budget = 0 if options.max_seconds else int(options.simulations or 0)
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
