import os
from functools import wraps
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from cases import conjugate
from laws import normal_base, simulate_normal

import pymc_abc_partition as pap
from pymc_abc_partition._component import call_text, density_callback, simulator_callback
from pymc_abc_partition._methods.abc.threshold import pilot
from pymc_abc_partition._methods.learned.learning import Learning

matplotlib.use("Agg")
FEW_DRAWS = 20


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="run the tests marked slow too")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        config.hook.pytest_deselected(
            items=[item for item in items if item.get_closest_marker("slow")]
        )
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session", autouse=True)
def compile_each_law_once():
    """Most tests use a simulator of `laws` or `cases`, which takes a second to compile."""
    compiled, compile_anew = {}, call_text.compile_text

    def compile_once(source, text, **names):
        function = source.function
        is_bound = any(value is not None for value in names.values())
        module = getattr(function, "__module__", None)
        if is_bound or module not in ("laws", "cases.conjugate"):
            return compile_anew(source, text, **names)
        if (function, text) not in compiled:
            compiled[function, text] = compile_anew(source, text, **names)
        return compiled[function, text]

    with pytest.MonkeyPatch.context() as patch:
        for module in (density_callback, simulator_callback):
            patch.setattr(module, "compile_text", compile_once)
        yield


@pytest.fixture(scope="session")
def y():
    """Two groups, in no order."""
    rng = np.random.default_rng(0)
    return rng.normal(rng.choice([-2.0, 2.0], 20), 0.6)


@pytest.fixture(scope="session")
def build(y):
    """Return a function that makes a small model, with any argument of the mixture replaced."""

    def build(**changes):
        arguments = {"simulator": simulate_normal, "base": normal_base(), "observed": y}
        with pm.Model() as model:
            pap.PitmanYorMixture("cluster", **(arguments | changes))
        return model

    return build


@pytest.fixture(scope="session")
def sample():
    """Return `pm.sample`, short and quiet."""

    def sample(model, draws=30, **options):
        short = {"tune": 30, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
        return pm.sample(draws, model=model, compute_convergence_checks=False, **(short | options))

    return sample


@pytest.fixture(scope="session")
def gaussian(build, sample):
    """The paper's Gaussian example with named rows: data, model, and a trace with defaults."""
    case = conjugate.CASES["Gaussian, n = 100"]
    names = [f"row ${number}^$" for number in range(100)]
    y = pd.Series(case.data(np.random.default_rng(0)), index=names)
    model = build(simulator=case.simulate, base=case.base(), observed=y)
    return y, model, sample(model, 1000, tune=1000, chains=2, discard_tuned_samples=False)


@pytest.fixture
def short_runs(monkeypatch, tmp_path):
    """Shorten all that samples or simulates, work in an empty folder, and collect the traces."""
    sample, traces = pm.sample, []

    def short_sample(draws=FEW_DRAWS, **options):
        short = {"tune": FEW_DRAWS, "chains": 2, "cores": 1, "compute_convergence_checks": False}
        short["chains"] = min(options.get("chains", 2), 2)
        traces.append(sample(min(draws, FEW_DRAWS), **({"random_seed": 0} | options | short)))
        return traces[-1]

    def short_pilot(target, settings, *rest, run=pilot._pilot):
        return run(target, settings._replace(stage=-(-settings.stage // 10)), *rest)

    def few_simulations(self, *arguments, begin=Learning.__init__):
        begin(self, *arguments)
        self._budgets = [min(self._budgets[0], 600)]

    @wraps(pap.recovery)
    def short_recovery(*arguments, recovery=pap.recovery, **options):
        return recovery(
            *arguments[:1], **options | {"n_datasets": 2, "draws": FEW_DRAWS, "tune": FEW_DRAWS}
        )

    monkeypatch.setattr(Learning, "__init__", few_simulations)
    monkeypatch.setattr(pap, "recovery", short_recovery)
    monkeypatch.setattr(pm, "sample", short_sample)
    monkeypatch.setattr(pilot, "_pilot", short_pilot)
    monkeypatch.chdir(tmp_path)
    yield traces
    plt.close("all")


@pytest.fixture(scope="session")
def public_data():
    """Return a function from a file's name to its path, which skips the test if it is absent."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ABC_PARTITION_DATA", beside))

    def public_data(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is public data that we do not ship; set ABC_PARTITION_DATA")
        return folder / name

    return public_data
