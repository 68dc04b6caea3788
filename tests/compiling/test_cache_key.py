"""Machine code on disk never outlives a change to anything that was compiled into it."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pymc_abc_partition as pap
from pymc_abc_partition._numba import cache_key as keys

CORE = "pymc_abc_partition._methods.abc.core"


@pytest.fixture
def copy(tmp_path):
    source = Path(pap.__file__).parent
    return shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pyc*"))


@pytest.mark.parametrize(
    ("file", "matters"),
    [
        ("_methods/abc/state.py", True),  # It has constants, and nothing compiled.
        ("_methods/abc/matching/paired.py", True),  # It is imported as a module.
        ("priors/_urn.py", True),
        ("_numba/reference.py", True),  # The core does not import it.
        ("_plots/canvas.py", False),
    ],
)
def test_the_key_follows_what_can_be_compiled_in(copy, monkeypatch, file, matters):
    def key():
        keys._read.cache_clear()
        return keys.cache_key.__wrapped__(CORE)

    monkeypatch.setattr(keys, "_PACKAGE", copy)
    before = key()
    (copy / file).write_text((copy / file).read_text(encoding="utf-8") + "#\n", encoding="utf-8")
    assert (key() != before) == matters


@pytest.mark.slow
def test_a_changed_constant_reaches_the_machine_code(copy):
    (copy / "__init__.py").write_text("")  # PyMC is slow to import.
    (copy / "user.py").write_text(
        "from pymc_abc_partition._numba.decorators import entry_point\n"
        "from pymc_abc_partition.constant import IDLE\n"
        "@entry_point\n"
        "def idle(): return IDLE\n"
    )
    code = "from pymc_abc_partition.user import idle; print(idle(), len(idle.stats.cache_hits))"
    printed = []
    for value in (-1, -1, -22):
        (copy / "constant.py").write_text(f"IDLE = {value}\n")
        printed.append(subprocess.check_output([sys.executable, "-c", code], cwd=copy.parent))
    assert [line.split() for line in printed] == [[b"-1", b"0"], [b"-1", b"1"], [b"-22", b"0"]]
