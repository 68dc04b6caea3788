"""Choosing how to read an observation, by the density of held-out simulations.

Each view gets a short training, with a past. The best is then given a false past: that of a *twin*,
which is another simulation of the same atom and design. If the rows are independent, its density
stays the same on average, however poor the network still is.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.learned.inputs import read_inputs
from pymc_abc_partition._methods.learned.network.form import POSITIONS, Weights, create_weights
from pymc_abc_partition._methods.learned.network.layout import (
    Layout,
    Past,
    choose_layout,
    count_rows,
    read_table,
)
from pymc_abc_partition._methods.learned.network.lessons import Lessons, draw_batches
from pymc_abc_partition._methods.learned.network.training import Task, train
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.network.views import Arrangement, View
from pymc_abc_partition._methods.learned.simulations.raw import RawData

#: Every so many simulations, one is held out.
HELD_OUT_EVERY = 20
_RATE, _DECAY = 0.012, 0.1
_N_JUDGING_BATCHES, _MOST_JUDGES, _FEWEST_TWINS = 8, 300, 8
#: A past matters if it gains so many standard errors; and the covariates', so many nats a row.
_LEAST_SCORE, _LEAST_GAIN = 2.5, 0.005
#: In nats for a value: what reading all at once must gain. It learns fastest, but has no rows.
_LEAST_WHOLE_GAIN = 0.01


def teach(
    rng: np.random.Generator,
    layout: Layout,
    weights: Weights | None,
    lessons: Lessons,
    held_out: Lessons,
    n_steps: int,
    tick: Callable[[int], None],
) -> Weights:
    """Train a model further, or a new one."""
    judged = draw_batches(rng, layout, held_out, _N_JUDGING_BATCHES)
    task = Task(
        "values", layout.form, partial(draw_batches, rng, layout, lessons), judged, _RATE, _DECAY
    )
    return train(task, weights or create_weights(rng, layout.form, judged[0]), n_steps, tick)


def choose_model(
    rng: np.random.Generator,
    views: list[View],
    has_simulated_gaps: bool,
    table: Floats,
    simulations: tuple[Floats, RawData, np.ndarray],
    n_steps: int,
    tick: Callable[[int], None],
) -> ValueModel:
    """Return the best, given simulations' atoms, their values, and which succeeded."""
    atoms, raw, succeeded = simulations
    lessons, made = Lessons(read_inputs(table, atoms), raw, succeeded), np.flatnonzero(succeeded)
    twins = _find_twins(atoms, raw, made)[-_MOST_JUDGES:]
    held = np.union1d(made[::HELD_OUT_EVERY], twins)
    parts = lessons.take(np.setdiff1d(np.arange(len(atoms)), held)), lessons.take(held)
    judges, models = held[-_MOST_JUDGES:], []
    for view in views:
        layout = choose_layout(view, raw.take(made), has_simulated_gaps)
        weights = teach(rng, layout, None, *parts, n_steps, tick)
        models.append(ValueModel(layout, table, weights, weights))

    def logs(model: ValueModel, rows: Ints, history: RawData | None = None) -> Floats:
        return model.log_likelihoods(raw.take(rows), atoms[rows, None], history)[:, 0]

    best = models[0]
    if len(models) > 1:
        each = np.array([logs(model, judges) for model in models])
        gains = np.median((each - each[0]) / raw.sizes[judges], axis=1)
        gains -= [_LEAST_WHOLE_GAIN * (view.arrangement is Arrangement.WHOLE) for view in views]
        best = models[gains.argmax()]
    if best.layout.past is Past.NOTHING or len(twins) < _FEWEST_TWINS:
        return best
    own, other = twins.ravel(), twins[:, ::-1].ravel()
    true = logs(best, own)
    if _is_clear((true - logs(best, own, raw.take(other))).reshape(-1, 2).sum(axis=1)):
        return best
    some = raw.take(own)
    alone, after = (best.layout._replace(past=past) for past in (Past.NOTHING, Past.COVARIATES))
    if not raw.trials.shape[1]:
        return best._replace(layout=alone)
    lengths = count_rows(best.layout.view, some)
    elsewhere = rng.integers(len(raw.trials) - lengths // best.layout.view.rows_in_line + 1)
    gains = true - logs(best, own, some._replace(trial_starts=elsewhere))
    if not _is_clear(gains - _LEAST_GAIN * lengths):
        return best._replace(layout=alone)
    # If all have one design, a row's position tells its past, and either model could be right.
    trials = read_table(alone.view, some, np.arange(alone.length)).trials
    if alone.length <= POSITIONS and (trials == trials[..., :1]).all():
        weights = teach(rng, alone, None, *parts, n_steps, lambda _: None)
        if _is_clear(logs(rival := ValueModel(alone, table, weights, weights), own) - true):
            return rival
    return best._replace(layout=after)


def _find_twins(atoms: Floats, raw: RawData, made: Ints) -> Ints:
    """Return a row for each pair. They are neighbours, and no simulation is in two."""
    whole = np.column_stack([atoms, raw.sizes, raw.trial_starts, raw.numbers])[made]
    is_same = (whole[1:] == whole[:-1]).all(axis=1) & (np.diff(made) == 1)
    firsts = made[:-1][is_same & ~np.append(False, is_same[:-1])]
    return np.column_stack([firsts, firsts + 1])


def _is_clear(gains: Floats) -> bool:
    tamed = np.arcsinh(np.nan_to_num(gains))
    return bool(tamed.mean() > _LEAST_SCORE * tamed.std() / np.sqrt(len(tamed)))
