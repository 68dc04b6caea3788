"""From all the simulations to the parts of a kernel."""

import numpy as np

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._methods.learned.assessment import References, posterior_ranks
from pymc_abc_partition._methods.learned.kernel import KernelContents
from pymc_abc_partition._methods.learned.networks.ensemble import (
    LearningProblem,
    bounds_of,
    fit,
)
from pymc_abc_partition._methods.learned.networks.forward import MOST_MEMBERS
from pymc_abc_partition._methods.learned.networks.means import fit_means
from pymc_abc_partition._methods.learned.networks.training import count_steps
from pymc_abc_partition._methods.learned.reader.joining import Joiner, Reading
from pymc_abc_partition._methods.learned.record import TrainingRecord
from pymc_abc_partition._methods.learned.simulations.store import Store
from pymc_abc_partition._methods.learned.simulations.training_set import TrainingSet
from pymc_abc_partition._progress import show

#: No network is fitted to fewer successful simulations.
FEWEST_MADE = 100
_SHARE_FRESH, _MOST_FRESH, _MOST_KEPT, _MOST_NEAR, _BEYOND = 0.04, 1500, 1500, 50_000, 5


def fit_kernel(
    rng: np.random.Generator,
    store: Store,
    problem: LearningProblem,
    reading: Reading | None,
    is_shown: bool,
) -> KernelContents:
    """Fit the ensemble, and all that checks it. Without a `reading`, no reader is tried."""
    assert store.fingerprint is not None
    every = TrainingSet(*store.simulations())
    count, made = len(every.atoms), np.flatnonzero(every.succeeded)
    # The share of failures is the same in each part, so that none is left without a success.
    order = np.concatenate(
        [rng.permutation(made), rng.permutation(np.flatnonzero(~every.succeeded))]
    )
    is_fresh = np.zeros(count, bool)
    is_fresh[_every_few(order)] = True
    if reading is not None:  # They may be few among the rest, and a reader needs its own.
        is_fresh[_every_few(order[reading.raw.sizes[order] > 0])] = True
    order = order[~is_fresh[order]]
    near = made[len(made) // 4 :][-_MOST_NEAR:]
    n_steps, n_short = count_steps(count), count_steps(count // 4)
    with show("Training networks", 0, MOST_MEMBERS * n_steps + 3 * n_short, is_shown) as tick:
        ensemble = fit(rng, problem, every.take(~is_fresh), MOST_MEMBERS, n_steps, tick)
        halves = [
            fit(rng, problem, every.take(np.sort(order[half::2])), 1, n_short, tick)
            for half in (0, 1)
        ]
        means = fit_means(rng, ensemble, every.take(near), n_short, tick)
    gain = reader = None
    if reading is not None:
        gain, joined = Joiner(rng, reading, every, is_fresh, ensemble).run(halves, is_shown)
        if joined is not None:
            reader, ensemble, halves = joined
            is_fresh &= reading.raw.sizes > 0
            near = made[reading.raw.sizes[made] > 0]
            near = near[len(near) // 4 :]

    def seen(rows: Ints) -> TrainingSet:
        """Return simulations with all the features that the ensemble takes."""
        atoms, features = some = every.take(rows)
        if reader is None or reading is None:
            return some
        return TrainingSet(atoms, np.hstack([features, reader(reading.raw.take(rows))]))

    bounds = bounds_of(every.atoms[made], problem.columns, 0)
    ensemble, *halves = (item._replace(bounds=bounds) for item in (ensemble, *halves))
    record = TrainingRecord(
        counts=np.array([item.counts for item in store.rounds if item.is_done.any()]).T,
        inner_bounds=bounds_of(every.atoms[made], problem.columns, _BEYOND),
        ranks=posterior_ranks(rng, ensemble, seen(np.flatnonzero(is_fresh))),
        design_bounds=np.array(
            [edge(every.features[made, : problem.n_design], 0) for edge in (np.min, np.max)], float
        ),
        reader=gain,
    )
    references = References.of(ensemble, seen(rng.permutation(near)[:_MOST_KEPT]))
    return KernelContents(store.fingerprint, ensemble, halves, means, references, record, reader)


def _every_few(rows: Ints) -> Ints:
    return rows[:: max(round(1 / _SHARE_FRESH), len(rows) // _MOST_FRESH)]
