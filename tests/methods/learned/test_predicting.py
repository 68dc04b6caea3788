"""The reader that predicts each row: its likelihood, its gradient, and the atoms that it draws."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid

from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._methods.learned.reader import next_row
from pymc_abc_partition._methods.learned.reader.channels import choose_channels
from pymc_abc_partition._methods.learned.reader.predicting import (
    PredictingTrainer,
    channels_to_predict,
)
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.reader import Reader
from pymc_abc_partition._methods.learned.reader.rows import Windows
from pymc_abc_partition._methods.learned.reader.training import Lessons
from pymc_abc_partition._methods.learned.reader.views import Arrangement, View


def raw_of(y):
    return RawData.of(Observations.plain(np.array(y, float)))


def channels_of(y, arrangement=Arrangement.ROWS):
    return channels_to_predict(choose_channels(View(arrangement, np.shape(y)[2]), raw_of(y)))


def network_for(y):
    """Return untrained layers that predict sharply, their targets, and a reader of inputs."""
    channels = channels_of(y)
    targets = next_row.targets_of(channels)
    layers = next_row.create(np.random.default_rng(0), channels.width, targets)

    def read(y):
        count, length = np.shape(y)[:2]
        return channels.read(raw_of(y), Windows(np.zeros(count, int), np.full(count, length)))

    return layers, targets, read


def mixed_rows():
    rng = np.random.default_rng(0)
    y = np.stack([rng.integers(0, 3, (6, 9)), rng.random((6, 9)) < 0.5, rng.normal(size=(6, 9))], 2)
    y[0, 2, 0] = y[1, 0, 1] = y[2, 4, 2] = np.nan
    return y


def test_the_chances_of_all_sequences_add_up_to_one():
    """They would not, if a prediction saw its own value or a later one."""
    y = list(itertools.product(itertools.product([3, 8], [0, 1, 5]), repeat=3))
    layers, targets, read = network_for(y)
    coefficients = np.random.default_rng(1).normal(0, 10, (2, next_row.RANK)).astype("f")
    chances = np.exp(next_row.log_likelihoods(layers, targets, *read(y), coefficients))
    assert chances.max() > 5 * chances.mean()
    np.testing.assert_allclose(chances.sum(axis=0), 1, 1e-4)


def test_a_number_has_a_density_under_every_atom():
    layers, targets, read = network_for(mixed_rows())
    inputs, starts = read(mixed_rows()[3:4, :1].repeat(2001, axis=0))
    inputs[:, targets[2].values[0]] = grid = np.linspace(-40, 40, 2001)
    coefficients = np.random.default_rng(1).normal(size=(3, next_row.RANK)).astype("f")
    last = [*layers[:2], *layers[-2:]]
    logs = next_row.log_likelihoods(last, targets[2:], inputs, starts, coefficients)
    areas = trapezoid(np.exp(logs), grid, axis=0)
    np.testing.assert_allclose(areas, areas[0], 1e-3)


def test_the_gradient_is_that_of_the_likelihood():
    rng, (layers, targets, read) = np.random.default_rng(1), network_for(y := mixed_rows())
    coefficients = rng.normal(size=(len(y), next_row.RANK)).astype("f")
    assert [(item.is_code, item.n_outputs) for item in targets] == [(1, 2), (1, 1), (0, 2)]
    of_layers, of_coefficients = next_row.gradients(layers, targets, *read(y), coefficients)
    for array, gradient in zip([*layers, coefficients], [*of_layers, of_coefficients], strict=True):
        direction, values = (gradient / np.linalg.norm(gradient)).astype("f"), []
        for step in (2e-3, -4e-3):
            array += step * direction
            values.append(next_row.log_likelihoods(layers, targets, *read(y), coefficients).trace())
        array += 2e-3 * direction
        assert (values[1] - values[0]) / 4e-3 == pytest.approx(np.linalg.norm(gradient), 0.01)


def test_it_needs_a_code_in_short_rows():
    assert channels_of(mixed_rows()[..., 2:]) is None
    assert channels_of(np.tile(mixed_rows(), 3)) is None


def coins(count, length):
    """Return some coins' chances, their tosses, those as lessons, and an untrained trainer."""
    rng = np.random.default_rng(0)
    chances = rng.random(count)
    y = rng.random((count, length, 1)) < chances[:, None, None]
    lessons = Lessons(4 * chances[:, None].astype("f") - 2, raw_of(y))
    trainer = PredictingTrainer(rng, channels_of(y), lessons, lessons.take(np.arange(300)))
    return chances, y, lessons, trainer


def test_redrawn_atoms_follow_the_posterior_and_a_file_keeps_the_reader():
    chances, y, lessons, trainer = coins(3000, 10)
    heads = y.sum(axis=(1, 2))

    def error():
        drawn = chances[trainer.redraw_atoms(lessons, map)]
        return max(abs(drawn[heads == k].mean() - (k + 1) / 12) for k in range(11))

    assert error() > 0.2
    trainer.run(150, map, lambda count: None)
    assert error() < 0.03
    reader = trainer.reader(map)
    np.testing.assert_array_equal(
        Reader.restore(*reader.stored())(lessons.raw), reader(lessons.raw)
    )


def test_no_output_is_as_faint_as_its_rounding():
    """Scaled up like the rest, such an output would make a stored kernel differ by processor."""
    *_, lessons, trainer = coins(1000, 30)
    trainer.run(50, map, lambda count: None)
    reader = trainer.reader(map)
    nudged = [np.nextafter(layer, np.float32(np.inf)) for layer in reader.layers]
    outputs, others = reader(lessons.raw), replace(reader, layers=nudged)(lessons.raw)
    assert ((others - outputs).std(axis=0) < 1e-3 * outputs.std(axis=0)).all()


@pytest.mark.parametrize(("slope", "idle"), [(0, (1,)), (0.8, ())])
def test_a_column_is_dropped_only_if_it_says_nothing_of_the_atom(slope, idle):
    rng = np.random.default_rng(0)
    chances = rng.random(3000)
    by_column = np.stack([chances, 0.5 + slope * (chances - 0.5)], axis=1)
    y = rng.random((3000, 10, 2)) < by_column[:, None]
    lessons = Lessons(4 * chances[:, None].astype("f") - 2, raw_of(y))
    trainer = PredictingTrainer(
        rng, channels_of(y), lessons.take(np.arange(1000)), lessons.take(np.arange(1000, 3000))
    )
    trainer.run(100, map, lambda count: None)
    trainer.drop_idle_columns(map)
    trainer.run(20, map, lambda count: None)
    reader = trainer.reader(map)
    assert reader.idle == idle
    np.testing.assert_array_equal(
        Reader.restore(*reader.stored())(lessons.raw), reader(lessons.raw)
    )
