"""The examples in the public docstrings run, with few draws.

They are given the public names, and what the reference's first page says that they assume. Each
shows a value, which is checked, or draws a plot.
"""

import doctest
import re
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_abc_partition as pap

MODULES = pap, pap.distances, pap.priors, pap.simulators
RUNS_A_SAMPLER = re.compile(r"\b(sample|learn_kernel|recovery|resume|epsilon_sensitivity)\(")


def public_names():
    return {name: getattr(module, name) for module in MODULES for name in module.__all__}


DOCSTRINGS = {name: item.__doc__ for name, item in public_names().items() if item not in MODULES}


def examples_of(name):
    return doctest.DocTestParser().get_examples(DOCSTRINGS[name])


def names():
    for name in DOCSTRINGS:
        is_slow = any(RUNS_A_SAMPLER.search(example.source) for example in examples_of(name))
        yield pytest.param(name, marks=pytest.mark.slow if is_slow else ())


@pytest.fixture(scope="module")
def assumed():
    settings = (Path(__file__).parents[1] / "docs" / "conf.py").read_text(encoding="utf-8")
    code = textwrap.dedent(re.search(r'and this run::\n(.*?)"""', settings, re.DOTALL)[1])
    namespace = public_names() | {"np": np, "pd": pd, "pm": pm}
    exec(code.replace("pm.sample(", "pm.sample(chains=2, cores=1, random_seed=0, "), namespace)
    return namespace


class IgnoringBars(doctest.OutputChecker):
    def check_output(self, want, got, flags):
        return (not want and bool(re.search(r"━|\d%", got))) or super().check_output(
            want, got, flags
        )


@pytest.mark.parametrize("name", list(names()))
def test_the_example_runs(name, assumed, short_runs):
    namespace = assumed | public_names() | {"idata": assumed["idata"].copy()}
    test = doctest.DocTest(examples_of(name), namespace, name, None, None, DOCSTRINGS[name])
    flags, failures = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    doctest.DocTestRunner(IgnoringBars(), False, flags).run(test, out=failures.append)
    assert not failures, "".join(failures)
    if name.startswith("plot_"):
        assert any(ax.has_data() for ax in plt.gcf().axes)
    else:
        assert any(example.want for example in test.examples)


def test_every_public_name_has_an_example_and_points_to_others():
    assert [name for name in DOCSTRINGS if not examples_of(name)] == []
    assert [name for name, text in DOCSTRINGS.items() if "See Also" not in text] == []
