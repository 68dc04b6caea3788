"""The examples in the public docstrings run, with few draws.

They are given the public names, and what the reference's first page says that they assume. Where
an example shows output, that is checked.
"""

import doctest
import re

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from laws import normal_base, simulate_normal

import pymc_abc_partition as pap

MODULES = pap, pap.distances, pap.priors, pap.simulators
RUNS_A_SAMPLER = re.compile(r"\b(sample|learn_kernel|recovery|resume|epsilon_sensitivity)\(")


def public_names():
    return {name: getattr(module, name) for module in MODULES for name in module.__all__}


DOCSTRINGS = {name: item.__doc__ for name, item in public_names().items() if item not in MODULES}


class ShownOutput(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return not want or super().check_output(want, got, optionflags)


def examples_of(name):
    return doctest.DocTestParser().get_examples(DOCSTRINGS[name])


def names():
    for name in DOCSTRINGS:
        is_slow = any(RUNS_A_SAMPLER.search(example.source) for example in examples_of(name))
        yield pytest.param(name, marks=pytest.mark.slow if is_slow else ())


@pytest.fixture(scope="module")
def assumed(y, build, sample):
    def logp(y, mu, sigma):
        return -0.5 * ((y - mu) / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))

    model = build(logp=logp)
    given = {"simulate": simulate_normal, "base": normal_base(), "y": y, "logp": logp}
    return given | {"model": model, "idata": sample(model, chains=2), "np": np, "pd": pd, "pm": pm}


@pytest.mark.parametrize("name", list(names()))
def test_the_example_runs(name, assumed, short_runs):
    namespace = public_names() | assumed | {"idata": assumed["idata"].copy()}
    test = doctest.DocTest(examples_of(name), namespace, name, None, None, DOCSTRINGS[name])
    flags, failures = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE, []
    doctest.DocTestRunner(ShownOutput(), False, flags).run(test, out=failures.append)
    assert not failures, "".join(failures)


def test_every_public_name_has_an_example_and_points_to_others():
    assert [name for name in DOCSTRINGS if not examples_of(name)] == []
    assert [name for name, text in DOCSTRINGS.items() if "See Also" not in text] == []
