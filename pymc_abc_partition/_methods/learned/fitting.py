"""From all the simulations to the parts of a kernel."""

import numpy as np

from pymc_abc_partition._methods.learned.feature_model.assessment import References, posterior_ranks
from pymc_abc_partition._methods.learned.feature_model.ensemble import (
    LearningProblem,
    bounds_of,
    fit,
)
from pymc_abc_partition._methods.learned.feature_model.forward import MOST_MEMBERS
from pymc_abc_partition._methods.learned.feature_model.means import fit_means
from pymc_abc_partition._methods.learned.feature_model.training import count_steps
from pymc_abc_partition._methods.learned.kernel import KernelContents
from pymc_abc_partition._methods.learned.network.assessment import assess
from pymc_abc_partition._methods.learned.network.choosing import HELD_OUT_EVERY
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.record import TrainingRecord
from pymc_abc_partition._methods.learned.simulations.store import Store
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet
from pymc_abc_partition._progress import show

_MOST_FRESH, _MOST_KEPT, _MOST_NEAR, _BEYOND = 1500, 1500, 50_000, 5


def fit_kernel(
    rng: np.random.Generator,
    store: Store,
    problem: LearningProblem,
    values: ValueModel | None,
    is_shown: bool,
) -> KernelContents:
    """Fit the features' likelihood, and all that checks a kernel.

    Beside a model of the `values`, the features only check it, and so get less training.
    """
    assert store.fingerprint is not None
    every = TrainingSet(*store.simulations())
    count, made = len(every.atoms), np.flatnonzero(every.succeeded)
    # The share of failures is the same in each part, so that none is left without a success.
    order = np.concatenate([rng.permutation(made), np.flatnonzero(~every.succeeded)])
    fresh = order[:: max(HELD_OUT_EVERY, count // _MOST_FRESH)]
    if values is not None:
        fresh = made[(made % HELD_OUT_EVERY == 0) & (store.raw().sizes[made] > 0)][-_MOST_FRESH:]
    order, near = order[~np.isin(order, fresh)], made[len(made) // 4 :][-_MOST_NEAR:]
    n_short = count_steps(count // 4)
    n_members, n_steps, n_halves = (
        (1, n_short, 0) if values else (MOST_MEMBERS, count_steps(count), 2)
    )
    total = n_members * n_steps + (n_halves + 1) * n_short
    with show("Training on the features", 0, total, is_shown) as tick:
        ensemble = fit(rng, problem, every.take(np.sort(order)), n_members, n_steps, tick)
        halves = [
            fit(rng, problem, every.take(np.sort(order[half::2])), 1, n_short, tick)
            for half in range(n_halves)
        ]
        means = fit_means(rng, ensemble, every.take(near), n_short, tick)
    bounds = bounds_of(every.atoms[made], problem.columns, 0)
    ensemble, *halves = (item._replace(bounds=bounds) for item in (ensemble, *halves))
    if values is None:
        ranks, unlearned = posterior_ranks(rng, ensemble, every.take(fresh)), None
    else:
        ranks, unlearned = assess(rng, values, ensemble, every.take(fresh), store.raw().take(fresh))
    record = TrainingRecord(
        counts=np.array([item.counts for item in store.rounds if item.is_done.any()]).T,
        inner_bounds=bounds_of(every.atoms[made], problem.columns, _BEYOND),
        ranks=ranks,
        design_bounds=np.array(
            [edge(every.features[made, : problem.n_design], 0) for edge in (np.min, np.max)], float
        ),
        unlearned=unlearned,
    )
    references = References.of(ensemble, every.take(rng.permutation(near)[:_MOST_KEPT]))
    return KernelContents(store.fingerprint, ensemble, halves, means, references, record, values)
