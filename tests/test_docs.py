"""The code of the README, the manual, the lessons and the examples runs, at a reduced size."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import openflights
import pandas as pd
import pytest
from repeats import one_quick

import pymc_abc_partition as pap
from pymc_abc_partition._trace.mixture_trace import read_trace

pytestmark = pytest.mark.usefixtures("short_runs")
ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LESSONS = sorted(ROOT.glob("lessons/*.py"))
#: The methods that each page with code runs. A star says that the members vary.
METHODS = {
    "README.md": {"learned*"},
    "checking.md": {"learned*"},
    "designs.md": {"learned*"},
    "development.md": set(),
    "larger-models.md": {"abc"},
    "learned.md": {"learned*", "abc*"},
    "membership.md": {"gibbs", "learned*"},
    "models.md": {"abc"},
    "recipes.md": {"learned*", "learned"},
    "results.md": {"abc"},
    "samplers.md": {"abc", "paper", "gibbs"},
    "simulators.md": {"abc", "learned"},
    "subgroups.md": {"learned*"},
    "tutorial.md": {"learned*"},
}
#: The true groups behind a page's last `idata`, where they are plain even to a short run.
GROUPS = {
    "README.md": [0, 1] * 20,
    "designs.md": [0, 1] * 10,
    "larger-models.md": [0] * 20 + [1] * 20,
    "learned.md": [0, 1] * 20,
    "membership.md": [0] * 15 + [1] * 15,
    "models.md": [0] * 20 + [1] * 20,
    "recipes.md": [0] * 15 + [1] * 15,
    "results.md": [0] * 25 + [1] * 25,
    "samplers.md": [0] * 15 + [1] * 15,
    "simulators.md": [0] * 30 + [1] * 20,
    "subgroups.md": [0, 1] * 20,
}
#: The arguments of each run of an example, and what it prints.
EXAMPLES = {
    "airlines": [(["."], "cluster 0, medoid"), ([".", "--model", "hubs"], "cluster 0, medoid")],
    "conflict": [([], "suit the data")],
    "drug_levels": [(["levels.csv", "--checks"], "forecasts hold")],
    "measles": [(["--checks"], "Without vary")],
    "penguins": [],  # test_example.py runs it at full size.
    "reaction_times": [(["trials.csv", "--checks"], "number of subgroups")],
    "repeat_until_accepted": [([], "| urn |")],
    "volatility": [(["returns.csv"], "cluster 0: A"), ([], "Adjusted Rand index")],
}


def read(path):
    return path.read_text(encoding="utf-8")


def name(path):
    return path.name


def example_runs():
    for path in sorted(ROOT.glob("examples/*.py")):
        if "__main__" in read(path):
            for arguments, expected in EXAMPLES[path.stem]:
                yield pytest.param(path, arguments, expected, id=" ".join([path.stem, *arguments]))


@pytest.mark.parametrize(
    "page", one_quick(page for page in PAGES if BLOCK.search(read(page))), ids=name
)
def test_the_blocks_of_a_page_run(page, short_runs):
    text, namespace = read(page), {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        # So that a traceback gives the page's own line numbers.
        code = "\n" * text.count("\n", 0, block.start(1)) + block[1]
        exec(compile(code, page, "exec"), namespace)
    traces = [
        read_trace(trace, None) for trace in short_runs if "cluster_entropy" in trace.posterior
    ]
    assert {trace.method + "*" * trace.has_members for trace in traces} == METHODS[page.name]
    if page.name in GROUPS:
        is_same = np.equal.outer(GROUPS[page.name], GROUPS[page.name])
        similarities = np.asarray(pap.similarity_matrix(namespace["idata"]))
        assert similarities[~is_same].mean() < 0.25 * similarities[is_same].mean()


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS, ids=name)
def test_a_lesson_runs_and_draws(lesson, monkeypatch):
    pictures = []

    def show():
        pictures.append(any(ax.has_data() for ax in plt.gcf().axes))
        plt.close("all")

    monkeypatch.setattr(plt, "show", show)
    with plt.rc_context():
        runpy.run_path(str(lesson), run_name="__main__")
    assert pictures
    assert all(pictures)
    assert "# ## Exercises" in read(lesson)


@pytest.mark.slow
@pytest.mark.parametrize(("example", "arguments", "expected"), list(example_runs()))
def test_an_example_runs(example, arguments, expected, monkeypatch, capsys):
    write_small_data()
    monkeypatch.setattr(sys, "argv", [str(example), *arguments])
    runpy.run_path(str(example), run_name="__main__")
    assert expected in capsys.readouterr().out


def write_small_data():
    """Write the trials and drug levels, returns and routes of four people, assets and airlines."""
    rng = np.random.default_rng(0)
    trials = {"participant": np.repeat(list("ABCD"), [20, 24, 20, 16]), "task": "naming"}
    trials |= {
        "stimulus": ["word", "nonword"] * 40,
        "frequency": ["low", "low", "high", "high"] * 20,
    }
    pd.DataFrame(trials).assign(rt=rng.lognormal(0, 0.3, 80), correct=True).to_csv("trials.csv")
    days = pd.bdate_range("2021-01-04", periods=12, name="date")
    pd.DataFrame(rng.normal(size=(12, 4)), days, list("ABCD")).to_csv("returns.csv")
    levels = pd.MultiIndex.from_product(
        [range(4), [1, 2], [0, 0.5, 1, 2, 4, 8]], names=["ID", "OCC", "TIME"]
    ).to_frame()
    is_dose, values = 1 * (levels["TIME"] == 0), rng.lognormal(6 - levels["TIME"] / 3, 0.2)
    levels = levels.assign(EVID=is_dose, MDV=is_dose, DV=values, DOSE=25, RATE=150)
    levels.assign(WT=70 + levels["ID"]).drop((3, 2)).to_csv("levels.csv", index=False)
    codes = [f"P{number}" for number in range(100)]
    tables = {
        "airports.dat": {3: "United States", 4: codes},
        "routes.dat": {0: np.repeat(list("ABCD"), [5, 10, 25, 60]), 2: codes, 4: np.roll(codes, 1)},
    }
    for file, columns in tables.items():
        table = pd.DataFrame(columns).reindex(columns=range(openflights.N_COLUMNS[file]))
        table.to_csv(file, header=False, index=False)
