"""Simulations are kept, go on, and belong to one model."""

import itertools
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cloudpickle
import numpy as np
import pymc as pm
import pytest
from released import log_likelihoods_of
from scipy.special import log_softmax

import pymc_abc_partition as pap
from pymc_abc_partition._methods.learned import kernel as kernel_module
from pymc_abc_partition._methods.learned import learn, learning
from pymc_abc_partition._methods.learned.record import KERNEL_FILE
from pymc_abc_partition._methods.learned.simulations import batches, raw_simulations, rounds

STORED = Path(__file__).parents[2] / "stored"
KILLED = """
import os, signal, sys
import cloudpickle, pymc_abc_partition as pap
from pymc_abc_partition._methods.learned.simulations.store import Store
def add_batch(self, *batch, add=Store.add_batch):
    add(self, *batch)
    if len(self) > 200:
        os.kill(os.getpid(), signal.SIGKILL)
Store.add_batch = add_batch
pap.learn_kernel(600, store=sys.argv[1], model=cloudpickle.load(sys.stdin.buffer))
"""


@pytest.fixture(scope="module")
def made(build, learn, tmp_path_factory):
    """A model, the store of an uninterrupted call, and its kernel."""
    model, folder = build(), tmp_path_factory.mktemp("made")
    return model, folder, learn(model, store=folder)


@pytest.fixture
def counts(monkeypatch):
    """The size of each batch that is made. A `None` among them interrupts after 250."""
    counts, simulate = [], batches._simulate

    def counted(job, rows, *rest):
        if None in counts and sum(filter(None, counts)) > 250:
            counts.remove(None)
            raise KeyboardInterrupt
        counts.append(len(rows))
        return simulate(job, rows, *rest)

    monkeypatch.setattr(batches, "_simulate", counted)
    return counts


@pytest.mark.parametrize("has_folder", [True, False])
def test_after_ctrl_c_the_same_call_goes_on(has_folder, made, learn, counts, tmp_path):
    model, _, whole = made
    counts.append(None)
    with pytest.raises(KeyboardInterrupt) as caught:
        learn(model, store=tmp_path if has_folder else None)
    assert f"{sum(counts)} simulations are kept" in caught.value.__notes__[0]
    assert learn(model, store=tmp_path if has_folder else None)._encode() == whole._encode()
    assert sum(counts) == 600


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_after_a_kill_the_same_call_goes_on(made, learn, counts, tmp_path):
    model, _, whole = made
    command, path = [sys.executable, "-c", KILLED, tmp_path], Path(__file__).parents[2]
    done = subprocess.run(command, input=cloudpickle.dumps(model), cwd=path, capture_output=True)
    assert done.returncode == -9
    assert learn(model, store=tmp_path)._encode() == whole._encode()
    assert 0 < sum(counts) < 400


def test_a_larger_budget_adds_to_a_store(made, learn, counts, tmp_path):
    model, folder, whole = made
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    assert learn(model, store=tmp_path)._encode() == whole._encode()
    assert not counts
    assert "1,000 in 5 rounds" in repr(learn(model, 1000, store=tmp_path))
    assert sum(counts) == 400


@pytest.mark.slow
def test_workers_do_not_change_the_kernel_and_a_seed_does(made, learn):
    model, _, whole = made
    with ThreadPoolExecutor(3) as pool:
        assert learn(model, executor=pool)._encode() == whole._encode()
        step = pap.LearnedStep(simulations=200, executor=pool, progressbar=False, model=model)
    assert isinstance(cloudpickle.loads(cloudpickle.dumps(step)), pap.LearnedStep)
    assert learn(model, random_seed=1)._encode() != whole._encode()


def test_the_rounds_share_max_seconds(made, monkeypatch, caplog):
    clock = type("Clock", (), {"monotonic": itertools.count().__next__, "perf_counter": float})
    for module in (learn, learning, rounds, batches):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(batches, "_MOST_SIMULATIONS", 20)
    kernel = pap.learn_kernel(20_000, max_seconds=60, model=made[0])
    counts = kernel._contents.record.counts[0]
    assert len(counts) >= 4
    assert counts[:4].min() > 100
    assert counts.sum() < 1200
    assert "Simulating" in caplog.text
    assert "Training" in caplog.text


def simulate_wider(rng, mu, sigma):
    return rng.normal(mu, 1.01 * sigma)


def simulate_two(rng, mu, sigma):
    return rng.normal(mu, sigma, 2)


def test_another_model_is_refused_with_the_reason(made, build, learn, y):
    _, folder, kernel = made
    base = {"sigma": pm.HalfNormal.dist(2), "mu": pm.Normal.dist(0, 77)}
    for changes, reason in [
        ({"simulator": simulate_wider}, "another simulator"),
        ({"base": base}, "another base: (its density differs|.* outside the range)"),
        (
            {"base": {"mu": base["mu"]}, "simulator": simulate_rarely},
            "its parameters are sigma, mu",
        ),
        ({"simulator": simulate_two, "observed": y.reshape(-1, 2)}, "takes the shape"),
        (
            {"simulator": simulate_wider, "distance": pap.distances.Features(abs)},
            "generic features",
        ),
    ]:
        with pytest.raises(ValueError, match=reason):
            learn(model := build(**changes), store=folder)
        with pytest.raises(ValueError, match=reason):
            pap.LearnedStep(kernel=kernel, model=model)


def simulate_dosed(rng, mu, dose):
    return mu * dose + rng.standard_normal(len(dose))


def slope(y, dose):
    return np.array([np.nansum(y * dose) / np.sum(dose**2), np.nanmax(y)])


def dosed_model(build, seed, distance=None):
    rng = np.random.default_rng(seed)
    doses = [rng.uniform(1, 2, length) for length in rng.integers(3, 9, 6)]
    y = [simulate_dosed(rng, 1, dose) for dose in doses]
    y[0][1] = np.nan
    options = {"covariates": {"dose": doses}, "allow_missing": True, "distance": distance}
    return build(simulator=simulate_dosed, base={"mu": pm.Normal.dist()}, observed=y, **options)


def test_other_features_cost_no_new_simulations(build, learn, counts, tmp_path):
    first = pap.distances.Features(lambda y: np.nanmean(y))
    kernel = learn(dosed_model(build, 0, first), 200, store=tmp_path)
    learn(dosed_model(build, 1, first), 400, store=tmp_path)  # These borrow other designs.
    model = dosed_model(build, 2, pap.distances.Features(slope))
    references = learn(model, 400, store=tmp_path)._contents.references
    assert sum(counts) == 400
    assert np.corrcoef(references.atoms[:, 0], references.features[:, -2])[0, 1] > 0.85
    with pytest.raises(ValueError, match="kernel belongs to another"):
        pap.LearnedStep(kernel=kernel, model=model)
    learn(model, 500, store=tmp_path)
    assert "500 in" in repr(learn(dosed_model(build, 0, first), 500, store=tmp_path))
    assert sum(counts) == 500


@pytest.mark.slow
def test_features_do_not_hide_a_change_in_one_cell(build, learn, tmp_path):
    def model_with(bump, features):
        return build(
            simulator=lambda rng, mu: rng.normal(mu, 1, 300) + bump * (np.arange(300) == 151),
            base={"mu": pm.Normal.dist()},
            observed=np.random.default_rng(0).normal(size=(4, 300)),
            distance=pap.distances.Features(features),
        )

    def first_half(y):
        return y[:150].mean()

    learn(model_with(0, first_half), 200, store=tmp_path)
    for features in (np.max, first_half):
        with pytest.raises(ValueError, match="another simulator"):
            learn(model_with(0.1, features), 200, store=tmp_path)


@pytest.mark.slow
def test_past_its_size_a_store_keeps_only_features(build, learn, counts, tmp_path, monkeypatch):
    monkeypatch.setattr(raw_simulations, "MOST_CELLS", 5 * 240)
    model, y = short_model(build)
    assert "row by row" in repr(kernel := learn(model, 400, store=tmp_path, reader=True))
    assert learn(model, 400, store=tmp_path, reader=True)._encode() == kernel._encode()
    options = {"base": {"mu": pm.Normal.dist(0, 1)}, "distance": pap.distances.Features(np.sum)}
    learn(build(simulator=simulate_short, observed=y, **options), 400, store=tmp_path)
    assert sum(counts) == 400 + 160


def simulate_rarely(rng, mu):
    return rng.normal(mu, 1) * (1 if mu > 2.5 else np.nan)


def simulate_raising(rng, mu):
    if mu > 3.3:
        raise ValueError("too large")
    return rng.normal(mu, 1)


@pytest.mark.parametrize(
    ("simulate", "message"),
    [(simulate_rarely, "mend the simulator"), (simulate_raising, r"\(too large\) for mu=[34]\.")],
)
def test_a_simulator_that_fails_or_raises_says_so(simulate, message, build, learn):
    model = build(simulator=simulate, base={"mu": pm.Normal.dist(0, 1)}, observed=[3.0, 4.0])
    with pytest.raises(RuntimeError, match=message):
        learn(model, 2000)


def test_damaged_files_give_clear_errors(made, learn, tmp_path, monkeypatch):
    model, folder, kernel = made
    kernel.save(path := tmp_path / "kernel")
    content = path.read_bytes()
    assert pap.LearnedKernel.load(path)._encode() == content
    flipped = content[:9000] + bytes([content[9000] ^ 1]) + content[9001:]
    for damaged in (b"", content[:-50], flipped, cloudpickle.dumps(kernel)):
        path.write_bytes(damaged)
        with pytest.raises(ValueError, match="cut short, damaged, or not a learned kernel"):
            pap.LearnedKernel.load(path)
    shutil.copytree(folder, copy := tmp_path / "store")
    (batch := min(copy.glob("*batch*"))).write_bytes(b"PK")
    with pytest.raises(ValueError, match=f"{batch.name} is cut short.*delete it"):
        learn(model, store=copy)
    batch.unlink()
    assert "600 in" in repr(learn(model, store=copy))
    kernel.save(path)
    monkeypatch.setattr(kernel_module, "KERNEL_FILE", KERNEL_FILE._replace(version=0))
    with pytest.raises(ValueError, match=r"has format 4.*upgrade"):
        pap.LearnedKernel.load(path)


def simulate_short(rng, mu):
    return rng.normal(mu, 1, 5)


def short_model(build):
    """That of the stored files."""
    y = np.random.default_rng(0).normal(size=(6, 5))
    return build(simulator=simulate_short, base={"mu": pm.Normal.dist(0, 1)}, observed=y), y


def test_stored_formats_keep_their_meaning(build, learn, counts, tmp_path):
    (model, y), kernel = short_model(build), pap.LearnedKernel.load(STORED / "kernel_format_1.npz")
    grid = np.linspace(-1.5, 1.5, 31)[:, None]
    found = log_likelihoods_of(kernel, model, grid)  # This compares the features too.
    known = log_softmax(-2.5 * (grid - y.mean(axis=1)) ** 2, axis=0)
    assert (np.exp(known) * (known - log_softmax(found, axis=0))).sum(axis=0).mean() < 0.02
    shutil.copytree(STORED / "store_format_1", tmp_path, dirs_exist_ok=True)
    assert "300 in" in repr(learn(model, 300, store=tmp_path))
    assert sum(counts) == 150
