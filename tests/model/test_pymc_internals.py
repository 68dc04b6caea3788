"""What we rely on inside PyMC is left alone until it is needed, and fails loudly if it changes."""

import importlib
import subprocess
import sys

import cloudpickle
import pymc as pm
import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._pymc.internals import INTERNALS, SAMPLE

UNPICKLING = """
import pickle, sys, warnings
from pymc.sampling import forward, mcmc

def functions():
    return {forward.compile_forward_sampling_function, mcmc.run_convergence_checks}

before = functions()
import pymc_abc_partition
assert functions() == before
assert not [item for item in warnings.filters if "object mode" in str(item) or "arviz" in str(item)]
pickle.loads(sys.stdin.buffer.read())
assert not functions() & before
"""


def build():
    with pm.Model() as model:
        pap.PitmanYorMixture("z", lambda rng, mu: rng.normal(mu), {"mu": pm.Normal.dist()}, [0, 1])
    return model


@pytest.mark.slow
def test_pymc_is_wrapped_by_a_mixture_and_not_by_the_import():
    done = subprocess.run(
        [sys.executable, "-c", UNPICKLING], input=cloudpickle.dumps(build()), capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("internal", INTERNALS, ids=lambda internal: internal.name)
def test_a_function_that_is_gone_is_named(internal, monkeypatch):
    monkeypatch.delattr(importlib.import_module(internal.module), internal.name)
    with pytest.raises(RuntimeError, match=f"has no {internal.module}.{internal.name}, which"):
        build()


def test_a_variable_that_is_gone_is_named(monkeypatch):
    monkeypatch.setattr(f"{SAMPLE.module}.sample", lambda model: None)
    with pytest.raises(RuntimeError, match="has no variable 'chains' in"):
        build()
