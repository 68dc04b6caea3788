"""The package as users install it: from a wheel or a git URL, and away from the checkout.

Compiling is slow, so the two installs are shown to hold the same files, and one is run.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = "pymc_abc_partition"
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
SHORT_EXAMPLE = """
import runpy, sys

sys.modules["polars"] = None  # It is optional, so importing it must not be needed.
import pymc as pm
import pymc_abc_partition as pap

sample, short = pm.sample, {"tune": 100, "chains": 2, "cores": 1, "progressbar": False}
pm.sample = lambda *draws, **options: sample(**options | short | {"draws": 100})
runpy.run_path("penguins.py", run_name="__main__")
print(pap.__file__)
"""
ONE_COMPILED_CALL = """
import numpy as np
from pymc_abc_partition.distances._features import _project

print(_project(np.ones(1), np.zeros(1), np.full(1, 7.0), np.zeros((0, 1))))
"""


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=900, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def git(*arguments, folder=ROOT):
    # A hook's GIT_DIR would send these commands to the checkout, whatever the folder.
    env = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    return run("git", *arguments, cwd=folder, env=env | {"GIT_CONFIG_GLOBAL": os.devnull})


def install(source, target):
    run(sys.executable, "-m", "pip", "install", *OFFLINE, "--no-compile", "-t", target, source)
    return target


def contents(folder):
    files = (file for file in folder.rglob("*") if "__pycache__" not in file.parts)
    return {file.relative_to(folder): file.read_bytes() for file in files if file.is_file()}


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    wheels = tmp_path_factory.mktemp("wheels")
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", wheels, ROOT)
    (wheel,) = wheels.glob("*.whl")
    return install(wheel, tmp_path_factory.mktemp("from_wheel"))


@pytest.fixture
def from_git(tmp_path):
    """An install from a repository of what the checkout would commit now."""
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("an install from a git URL needs git, and a checkout that is a git repository")
    repository = tmp_path / "repository"
    listing = ("ls-files", "-z", "--cached", "--others", "--exclude-standard")
    for name in git("-c", f"safe.directory={ROOT}", *listing).split("\0"):
        if (ROOT / name).is_file():
            (repository / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, repository / name)
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.org")
    for command in (["init"], ["add", "."], ["commit", "-m", "Copy the checkout"]):
        git(*author, *command, folder=repository)
    return install(f"git+{repository.as_uri()}", tmp_path / "from_git")


@pytest.fixture
def run_read_only(from_wheel, tmp_path):
    """Return a function that runs code in `tmp_path`, with an install that it cannot write to."""
    if sys.platform != "linux":
        pytest.skip("the permissions and the cache's place are those of Linux")
    python = [sys.executable]
    if os.geteuid() == 0:  # Permissions bind root only if it gives up the right to override them.
        python[:0] = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
        if not shutil.which("setpriv") or subprocess.call([*python, "-c", ""]):
            pytest.skip("root writes anywhere, and setpriv cannot prevent that here")
    env = os.environ | {"PYTHONPATH": str(from_wheel), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    env.pop("NUMBA_CACHE_DIR", None)
    run("chmod", "-R", "a-w", from_wheel)
    writing = [*python, "-c", f"open({str(from_wheel / PACKAGE / 'probe')!r}, 'w')"]
    assert b"PermissionError" in subprocess.run(writing, capture_output=True).stderr
    yield lambda code: run(*python, "-c", code, cwd=tmp_path, env=env)
    run("chmod", "-R", "u+w", from_wheel)


def test_the_wheel_holds_the_whole_package_and_nothing_else(from_wheel):
    assert contents(from_wheel / PACKAGE) == contents(ROOT / PACKAGE)
    package, metadata = sorted(path.name for path in from_wheel.iterdir())
    assert package == PACKAGE
    assert (from_wheel / metadata / "licenses" / "LICENSE").exists()


@pytest.mark.slow
def test_a_git_url_installs_the_same_files(from_git, from_wheel):
    installs = [contents(from_git), contents(from_wheel)]
    for files in installs:
        for path in [path for path in files if path.name in ("direct_url.json", "RECORD")]:
            del files[path]  # pip's notes of where the install came from
    assert installs[0] == installs[1]


@pytest.mark.slow
def test_the_example_runs_with_nowhere_to_cache(run_read_only, from_wheel, tmp_path):
    (tmp_path / "cache" / "numba").mkdir(0o555, parents=True)
    shutil.copy(ROOT / "examples" / "penguins.py", tmp_path)
    output = run_read_only(SHORT_EXAMPLE)
    assert str(from_wheel / PACKAGE) in output
    rows = re.findall(r"^\d+ +(\d+) +(\d+) +(\d+)$", output, re.MULTILINE)
    assert sum(max(map(int, row)) for row in rows) > 0.85 * 165
    assert (tmp_path / "penguins.png").stat().st_size > 10_000
    assert not [*from_wheel.rglob("*.nbi"), *tmp_path.rglob("*.nbi")]


@pytest.mark.slow
def test_compiled_code_falls_back_to_the_users_cache(run_read_only, from_wheel, tmp_path):
    assert "[7.]" in run_read_only(ONE_COMPILED_CALL)
    assert list((tmp_path / "cache" / "numba").rglob("*_project*.nbi"))
    assert not list(from_wheel.rglob("*.nbi"))
