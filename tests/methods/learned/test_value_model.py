"""The model of values, untrained: it is a density, and reads no later value."""

import numpy as np
import pytest

from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._methods.learned.inputs import plain_inputs
from pymc_abc_partition._methods.learned.network.columns import choose_columns
from pymc_abc_partition._methods.learned.network.form import create_weights
from pymc_abc_partition._methods.learned.network.layout import choose_layout
from pymc_abc_partition._methods.learned.network.lessons import Lessons, draw_batches
from pymc_abc_partition._methods.learned.network.outliers import DataLikelihood
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.network.views import views_of
from pymc_abc_partition._methods.learned.simulations.raw import RawData


def raw_of(values):
    return RawData.of(Observations.plain(np.array(values, float)))


def untrained(values, has_simulated_gaps=False):
    rng, raw = np.random.default_rng(0), raw_of(values)
    layout = choose_layout(views_of(values.shape[1:], False)[0], raw, has_simulated_gaps)
    lessons = Lessons(np.zeros((len(values), 1), "f"), raw, np.ones(len(values), bool))
    weights = create_weights(rng, layout.form, draw_batches(rng, layout, lessons, 1)[0])
    return ValueModel(layout, plain_inputs(1), weights, weights)


def logs_of(model, values):
    """Return them by observation, row and column."""
    parts = model.scores(raw_of(values), np.full((len(values), 1, 1), 0.3))
    return np.concatenate([part.logs[..., 0].T for part in parts])


@pytest.fixture(scope="module")
def table():
    """A real that has a floor and is sometimes missing, a count with a code of -1, and a choice."""
    rng, shape = np.random.default_rng(0), (500, 8)
    real = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(1, 1, shape).clip(0))
    count = np.where(rng.random(shape) < 0.1, -1, rng.poisson(60, shape))
    values = np.stack([real, count, rng.integers(3, size=shape)], axis=2)
    return values, untrained(values, True)


def with_value(observation, column, candidates):
    values = np.tile(observation, (len(candidates), 1, 1))
    values[:, 5, column] = candidates
    return values


def test_each_law_adds_up_to_one(table):
    values, model = table

    def chances(column, candidates):
        return np.exp(logs_of(model, with_value(values[0], column, candidates))[:, 5, column])

    grid = np.sinh(np.linspace(-14, 14, 8000)) * 1e-3
    total = np.trapezoid(chances(0, grid), grid) + chances(0, [0, np.nan]).sum()
    assert total == pytest.approx(1, abs=0.01)
    assert chances(1, [*range(-200, 1000), np.nan]).sum() == pytest.approx(1, abs=0.01)
    assert chances(2, [0, 1, 2, np.nan]).sum() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("is_wide", [False, True])
def test_a_value_changes_only_the_laws_of_later_ones(table, is_wide):
    values, model = table
    if is_wide:
        model = untrained(values := np.random.default_rng(0).normal(size=(200, 8, 10)))
    first, second = logs_of(model, with_value(values[0], 1, [0.5, 70]))[:, :8]
    is_changed, at = (first != second).ravel(), 5 * values.shape[2] + 1
    assert not is_changed[:at].any()
    assert is_changed[at : at + 2 * values.shape[2]].all()


def test_one_wild_row_costs_little_if_there_may_be_outliers(table):
    values, model = table
    pair, atoms = with_value(values[0], 1, [60, 1e6]), np.zeros((2, 1, 1))
    costs = [
        -np.diff(DataLikelihood.of(model, raw_of(pair), share)(atoms, np.arange(2)).ravel())[0]
        for share in (0, 0.01)
    ]
    assert costs[1] < 0.5 * costs[0]


@pytest.mark.parametrize(
    ("make", "repeated", "step"),
    [
        (lambda rng, size: rng.normal(size=size), [], 0),
        (lambda rng, size: rng.lognormal(size=size).clip(0.3), [0.3], 0),
        (lambda rng, size: rng.choice([-1, 1], size) * 1.0, [-1, 1], 0),
        (
            lambda rng, size: np.maximum(rng.poisson(200, size) * (rng.random(size) < 0.9), -1),
            [0],
            1,
        ),
        (lambda rng, size: rng.normal(50, 5, size).round(1), [], 0.1),
    ],
)
def test_values_that_repeat_and_grids_are_found(make, repeated, step):
    values, is_row = make(np.random.default_rng(0), (1, 20, 500)) * 1.0, np.ones((20, 500), bool)
    columns = choose_columns(values, is_row, is_row[0])
    assert columns.repeated[0].tolist() == repeated
    assert columns.steps[0] == pytest.approx(step)


@pytest.mark.parametrize("delay", [0, 47, 300])
def test_any_delay_is_found_whatever_its_sign(delay):
    rng = np.random.default_rng(0)
    values, echoes = rng.normal(size=(400, 500)), rng.uniform(-0.6, 0.6, (400, 1))
    if delay:
        values[:, delay:] += echoes * values[:, :-delay]
    lags = choose_layout(views_of((500,), False)[0], raw_of(values), False).lags
    assert delay in lags if delay else max(lags) == 16
