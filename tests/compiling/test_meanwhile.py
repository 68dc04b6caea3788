"""Compiling in another process, and saying what is compiled."""

import importlib
import logging
import os
import subprocess
import sys

import pymc as pm
import pytest

from pymc_abc_partition import _compiling
from pymc_abc_partition._methods.gibbs import rehearsal

SOURCE = "import numba\n\n@numba.njit(cache=True)\ndef double(x):\n    return 2 * x\n"
COMMAND = ["-c", "import doubling; doubling.double(1)"]


@pytest.fixture
def double(tmp_path, monkeypatch):
    (tmp_path / "doubling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    yield importlib.import_module("doubling").double
    del sys.modules["doubling"]


def test_it_is_compiled_elsewhere_and_only_once(double, monkeypatch, caplog):
    with (
        caplog.at_level(logging.INFO, "pymc"),
        _compiling.compiled_meanwhile(double, COMMAND, True),
    ):
        assert "on another core" in caplog.text
    assert double(1) == 2
    assert double.stats.cache_hits.total() == 1
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("it is on disk"))
    with _compiling.compiled_meanwhile(double, COMMAND, True):
        pass


def test_an_interruption_ends_the_other_process(double, monkeypatch):
    started, start = [], subprocess.Popen

    def noted(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[0]

    monkeypatch.setattr(subprocess, "Popen", noted)
    waiting = _compiling.compiled_meanwhile(double, ["-c", "import time; time.sleep(60)"], False)
    with pytest.raises(KeyboardInterrupt), waiting:
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)


def test_nothing_is_lost_if_there_is_no_other_python(double, monkeypatch):
    monkeypatch.setattr(sys, "executable", "no such program")
    with _compiling.compiled_meanwhile(double, COMMAND, False):
        assert double(2) == 4


@pytest.mark.parametrize("is_shown", [True, False])
def test_a_part_is_announced_once(is_shown, double, caplog):
    double.py_func.__module__ = "pymc_abc_partition._features.values"
    with caplog.at_level(logging.INFO, "pymc"), _compiling.announced(is_shown):
        double.compile("int64(int64)")
        double.compile("float64(float64)")
    assert caplog.text.count("Compiling the features") == is_shown


@pytest.mark.slow
def test_the_rehearsal_compiles_all_that_a_run_needs(build, sample):
    rehearsal.rehearse(varies=True, shares=True)
    rehearsal.rehearse(varies=False, shares=True)
    entry_points = rehearsal.run_members, rehearsal.run_sweeps
    rehearsed = [list(each.signatures) for each in entry_points]
    base, shared = {"mu": pm.Normal.dist(0, 3)}, {"sigma": pm.LogNormal.dist(0, 0.3)}
    sample(build(simulator=pm.Normal, base=base, shared=shared, vary=True), 5)
    assert [len(each) for each in rehearsed] == [1, 1]
    assert [each.signatures for each in entry_points] == rehearsed
