"""The reader: its network, what it is told, and when it joins the features."""

import os

import numpy as np
import pymc as pm
import pytest
from cases import exact, sciences

import pymc_abc_partition as pap
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._methods.learned.networks.heads.contrast import CONTRAST
from pymc_abc_partition._methods.learned.networks.reduction import keep_all
from pymc_abc_partition._methods.learned.reader import network, rows
from pymc_abc_partition._methods.learned.reader.channels import choose_channels, with_long_past
from pymc_abc_partition._methods.learned.reader.raw import RawData
from pymc_abc_partition._methods.learned.reader.views import Arrangement, View, views_of

slow = pytest.mark.slow
STARTS = np.array([0, 7, 8, 20])


def plain_outputs(layers, inputs):
    """One window's outputs, as the module's docstring describes them."""

    def sigmoid(x):
        return (1 + x / np.sqrt(1 + x**2)) / 2

    memory, products = np.zeros(32), []
    for row in inputs:
        first, second, linear = np.split(row @ layers[0], 3)
        linear[-1] = 1
        state = np.concatenate([first * linear, second * sigmoid(second), linear])
        later = np.concatenate([state, memory]) @ layers[2]
        products.append(np.concatenate([linear, memory, later * sigmoid(later)]) @ layers[3])
        gate, candidate = np.split(state @ layers[1], 2)
        memory = memory + sigmoid(gate) ** 2 * (candidate - memory)
    return np.prod(np.split(np.array(products), 2, axis=1), axis=0).mean(axis=0)


def test_the_network_and_its_gradient_are_as_described():
    rng = np.random.default_rng(0)
    layers, inputs = network.create(rng, 5), rng.normal(size=(20, 5)).astype("f")
    outputs, tape = network.forward(layers, inputs, STARTS)
    windows, slope = np.split(inputs, STARTS[1:-1]), rng.normal(size=outputs.shape)
    layers64 = [layer.astype(float) for layer in layers]
    np.testing.assert_allclose(outputs, [plain_outputs(layers64, x) for x in windows], 1e-3, 1e-4)
    for layer, gradient in zip(layers64, network.backward(layers, tape, slope), strict=True):
        direction, values = rng.normal(size=layer.shape), []
        for step in (1e-6, -2e-6):
            layer += step * direction
            values.append((slope * [plain_outputs(layers64, x) for x in windows]).sum())
        layer += 1e-6 * direction
        assert (values[0] - values[1]) / 2e-6 == pytest.approx((gradient * direction).sum(), 2e-3)


def test_the_head_passes_its_slopes_on():
    rng = np.random.default_rng(0)
    head = [[item.astype(float) for item in part] for part in CONTRAST.create(rng, 3, 4, True)]
    inputs, (summaries, turn) = rng.normal(size=(30, 3)), rng.normal(size=(2, 30, 4))
    made = np.arange(30) < 12
    high, low = (
        CONTRAST.loss(head, inputs, summaries + h * turn, made, False)[0] for h in (1e-6, -1e-6)
    )
    slopes = CONTRAST.loss_and_slopes(head, inputs, summaries, made)[2]
    assert (high - low) / 2e-6 == pytest.approx((slopes * turn[made]).sum(), 1e-4)


@pytest.mark.parametrize(
    ("shape", "has_trials", "expected"),
    [
        ((), False, ["WHOLE"]),
        ((50,), False, ["ROWS", "WHOLE"]),
        ((-1, 2), True, ["ROWS"]),
        ((3, 500), False, ["TURNED"]),
        ((20, 100), False, ["ROWS", "TURNED", "GRID"]),
        ((32, 32, 3), False, ["ROWS", "TURNED", "GRID"]),
        ((-1, 30, 30), False, ["GRID"]),
    ],
)
def test_every_shape_has_views_that_leave_no_cell_out(shape, has_trials, expected):
    views, size = views_of(shape, has_trials), abs(int(np.prod(shape)))
    assert [view.arrangement.name for view in views] == expected
    assert all(size % (view.n_columns * view.rows_in_line) == 0 for view in views)


def read(view, y, first=0, length=None):
    """Return the channels, and the inputs of the first observation."""
    raw = RawData.of(Observations.plain(y))
    channels, lines = choose_channels(view, raw), view.count_lines(raw.sizes[:1])
    windows = rows.Windows(np.array([first]), lines if length is None else np.array([length]))
    return channels, channels.read(raw.take(np.array([0])), windows)[0]


def test_a_grid_has_its_neighbours_and_a_turned_table_its_rows():
    y = np.random.default_rng(0).choice([-1.0, 1.0], (4, 6, 7))
    view = View(Arrangement.GRID, 1, (7,))
    inputs = read(view, y)[1]
    for at, step in enumerate([(0, 0), *view.neighbours[:, :2]]):
        np.testing.assert_array_equal(
            inputs[:, at], np.roll(y[0], np.negative(step), (0, 1)).ravel()
        )
    inputs = read(View(Arrangement.TURNED, 6), y, first=2, length=4)[1]
    np.testing.assert_array_equal(inputs[:, :6], y[0].T[2:6])
    np.testing.assert_array_equal(inputs[1:, 6:12], y[0].T[2:5])


def test_a_long_past_has_the_values_of_earlier_rows():
    y = np.random.default_rng(0).normal(size=(5, 40, 2))
    raw, whole = RawData.of(Observations.plain(y)), rows.Windows(np.zeros(5, int), np.full(5, 40))
    short = choose_channels(View(Arrangement.ROWS, 2), raw)
    long = with_long_past(short, raw)
    inputs, first = long.read(raw, whole)[0][:40], len(long.table)
    values = short.read(raw, whole)[0][:40, :first][:, short.table[:, 1] == rows.VALUE]
    assert long.view.n_before == 20
    for lag in range(1, 21):
        found = inputs[:, first + 2 * lag - 2 : first + 2 * lag]
        np.testing.assert_array_equal(found, np.vstack([np.zeros((lag, 2)), values[:-lag]]))


@pytest.mark.parametrize(
    ("shape", "view"),
    [
        ((10, 1), View(Arrangement.ROWS, 1)),
        ((40, 30), View(Arrangement.ROWS, 30)),
        ((40, 6), View(Arrangement.GRID, 1, (6,))),
    ],
)
def test_few_rows_wide_rows_and_grids_have_no_long_past(shape, view):
    raw = RawData.of(Observations.plain(np.random.default_rng(0).normal(size=(5, *shape))))
    assert with_long_past(choose_channels(view, raw), raw) is None


def test_codes_are_not_ordered_and_a_gap_holds_the_last_value():
    y = np.tile([3.0, np.nan, 9, 1, 3], (3, 1))
    channels, inputs = read(View(Arrangement.ROWS, 1), y)
    own, kinds = inputs[:, : len(channels.table)], channels.table[:, 1]
    assert own[:, kinds == rows.EQUALS].argmax(axis=1).tolist() == [1, 1, 2, 0, 1]
    assert own[:, kinds == rows.PRESENT].ravel().tolist() == [1, -1, 1, 1, 1]


@pytest.mark.parametrize(("offset", "scale"), [(-1e12, 1), (0, 1e-150), (0, 1e100)])
def test_the_inputs_have_no_units(offset, scale):
    y, view = np.random.default_rng(0).normal(size=(10, 20, 2)), View(Arrangement.ROWS, 2)
    np.testing.assert_allclose(read(view, offset + scale * y)[1], read(view, y)[1], atol=0.02)


def test_further_features_leave_a_reduction_as_it_was():
    features = np.random.default_rng(0).normal(size=(50, 7))
    plain = keep_all(features[:, :4], n_paired=2)
    more = plain.with_more(features[:, 4:])
    np.testing.assert_allclose(more(features)[:, 3:], plain(features[:, :4]), atol=1e-6)
    np.testing.assert_allclose(more(features)[:, :3], keep_all(features[:, 4:])(features[:, 4:]))
    np.testing.assert_equal(more.without_last(3), plain)


def simulate_echo(rng, echo):
    """Each sign tends to be the product of the last two, which no pair of rows can show."""
    y = np.ones(40)
    for time in range(2, 40):
        y[time] = y[time - 1] * y[time - 2] * (1 if rng.random() < echo else -1)
    return y


def echoes(build, echoes=(0.25, 0.75) * 10, **changes):
    rng = np.random.default_rng(0)
    y = np.array([simulate_echo(rng, echo) for echo in echoes])
    return build(simulator=simulate_echo, base={"echo": pm.Beta.dist(2, 2)}, observed=y, **changes)


def share_of_ones(y):
    return np.array([y.mean()])


@pytest.fixture(scope="module")
def joined(build, learn, run, tmp_path_factory):
    """A model with a poor feature, its store, a kernel whose reader joins that, and a trace."""
    model = echoes(build, distance=pap.distances.Features(share_of_ones))
    kernel = learn(model, 1500, reader=True, store=(store := tmp_path_factory.mktemp("store")))
    return model, store, kernel, run(model, kernel)


def agreement(trace):
    together = pap.similarity_matrix(trace).values
    return together[::2, ::2].mean() - together[::2, 1::2].mean()


def test_what_a_poor_feature_loses_is_measured_and_made_up(joined, learn, run):
    model, store, kernel, with_reader = joined
    assert "reads row by row" in repr(kernel)
    assert agreement(with_reader) > 0.6
    assert pap.diagnose(with_reader).checks["features"].finding.startswith("the reader adds")
    assert "features" not in pap.diagnose(with_reader).cautions
    without = run(model, learn(model, 1500, store=store))
    check = pap.diagnose(without).checks["features"]
    assert agreement(without) < 0.3
    assert check.is_doubtful
    assert "(echo 0." in check.finding
    assert "reader=True" in check.advice


@pytest.mark.slow
def test_a_sufficient_feature_gets_no_caution(joined, build, learn, run):
    distance = pap.distances.Features(lambda y: (y[2:] * y[1:-1] * y[:-2]).mean())
    model = echoes(build, distance=distance)
    assert "features" not in pap.diagnose(run(model, learn(model, 1500, store=joined[1]))).cautions


def test_a_kernel_with_a_reader_is_saved_continued_and_predicts(joined, run, tmp_path):
    model, _, kernel, trace = joined
    kernel.save(path := tmp_path / "kernel.npz")
    assert run(model, pap.LearnedKernel.load(path)).posterior.equals(trace.posterior)
    assert pap.resume(trace, draws=5, model=model, progressbar=False).posterior.sizes["draw"] == 105
    new = [simulate_echo(np.random.default_rng(1), echo) for echo in (0.25, 0.75)]
    chances = pap.predict(trace, new, np.arange(20) % 2, model=model).values
    assert chances.argmax(axis=1).tolist() == [0, 1]
    with pytest.warns(UserWarning, match="not its reader"):
        pap.distances.Learned(kernel)._bind(np.array(new))


@pytest.mark.slow
def test_max_seconds_cuts_the_training_short_and_the_report_says_so(joined, learn, run):
    kernel = learn(joined[0], 1500, reader=True, store=joined[1], max_seconds=1e-3)
    assert "still gaining" in pap.diagnose(run(joined[0], kernel, 20)).checks["features"].finding


def test_data_that_are_new_to_the_reader_get_a_caution(joined, build, run):
    y = np.tile([1.0] * 10 + [-1.0] * 10, (20, 2))  # Its mean is a usual one.
    base, distance = {"echo": pm.Beta.dist(2, 2)}, pap.distances.Features(share_of_ones)
    model = build(simulator=simulate_echo, base=base, observed=y, distance=distance)
    report = pap.diagnose(run(model, joined[2], 20))
    assert "the data are new to it" in report.checks["features"].finding
    assert "features" in report.cautions


def simulate_late_echo(rng, echo):
    """The same, with the signs of 1 and 13 rows ago."""
    y = 2.0 * (rng.random(220) < 0.5) - 1
    for time in range(13, 220):
        y[time] = y[time - 1] * y[time - 13] * (1 if rng.random() < echo else -1)
    return y


@slow
def test_a_delay_is_found_and_a_file_keeps_its_reader(build, learn, run, tmp_path):
    rng, base = np.random.default_rng(0), {"echo": pm.Beta.dist(4, 4)}
    y = np.array([simulate_late_echo(rng, echo) for echo in (0.35, 0.65) * 10])
    model = build(simulator=simulate_late_echo, base=base, observed=y)
    learn(model, 3000, reader="auto", store=tmp_path / "store").save(tmp_path / "kernel.npz")
    kernel = pap.LearnedKernel.load(tmp_path / "kernel.npz")
    assert "row by row with the 32 before" in repr(kernel)
    assert agreement(run(model, kernel)) > 0.6
    without = run(model, learn(model, 3000, reader=False, store=tmp_path / "store"))
    assert agreement(without) < 0.3
    assert "features" in pap.diagnose(without).cautions


@slow
def test_one_seed_gives_one_reader_on_any_number_of_cores(joined, learn, monkeypatch):
    model, store, kernel, _ = joined
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    assert learn(model, 1500, reader=True, store=store)._encode() == kernel._encode()


def test_a_bad_reader_is_refused(joined, build, learn):
    with pytest.raises(ValueError, match=r"reader must be .* got 'yes'"):
        learn(joined[0], reader="yes")
    with pytest.raises(TypeError, match="reader would be ignored"):
        pap.LearnedStep(kernel=joined[2], reader=False, model=joined[0])
    model = build(
        simulator=lambda rng, mu: {"x": rng.normal(mu)},
        base={"mu": pm.Normal.dist(0, 1)},
        observed=[{"x": 1.0}, {"x": 2.0}],
        distance=pap.distances.Features(lambda item: item["x"]),
    )
    with pytest.raises(ValueError, match="reader=True needs observations that are arrays"):
        learn(model, reader=True)


def simulate_any(rng, mu, size):
    return mu + rng.standard_normal(size)


def simulate_designed(rng, mu, dose, age):
    y = (mu * dose + age).reshape(-1, 1) + rng.standard_normal((len(dose), 2))
    return y if mu < 1.8 else y * np.nan


@slow
@pytest.mark.parametrize(
    "shape", [(4,), (2, 30), (6, 100), (8, 8, 3), (5, 6, 7), "designs"], ids=str
)
def test_any_array_is_read(shape, build, learn, run):
    rng, means = np.random.default_rng(0), [-1, 1] * 6
    if shape == "designs":
        given = {
            "dose": [rng.uniform(1, 3, length) for length in range(4, 16)],
            "age": rng.random(12),
        }
        y = [simulate_designed(rng, *each) for each in zip(means, *given.values(), strict=True)]
        y[0][1, 0] = y[3][2] = np.nan
        options = {"simulator": simulate_designed, "covariates": given, "allow_missing": True}
    else:
        y, options = (
            np.array([simulate_any(rng, mu, shape) for mu in means]),
            {"simulator": simulate_any},
        )
    blind = pap.distances.Features(lambda y: np.array([np.nansum(y) * 1e3 % 1]))
    model = build(base={"mu": pm.Normal.dist(0, 1)}, observed=y, distance=blind, **options)
    found = (
        run(model, learn(model, 500, reader=True)).posterior["cluster_mu"].mean(["chain", "draw"])
    )
    assert np.corrcoef(found, means)[0, 1] > 0.8


@slow
def test_learners_have_the_exact_posterior_with_the_reader_and_not_without(build, learn, run):
    case = sciences.TUNED["bandit learners"]
    data = case.data(np.random.default_rng(7), 40)
    truth = exact.summarise(case.exact_labels(data, seed=0, draws=1500, pool=15_000))
    model = build(simulator=case.simulate, base=case.base(), observed=data[0])
    kernels = [learn(model, 10_000, reader=each) for each in ("auto", False)]
    assert "row by row, predicting" in repr(kernels[0])
    traces = [run(model, kernel, 1000) for kernel in kernels]
    errors = [
        exact.errors(exact.summarise(each.posterior["cluster"].values), truth) for each in traces
    ]
    assert errors[0][0] < 0.1 < 0.18 < errors[1][0]
    assert "features" in pap.diagnose(traces[1]).cautions
