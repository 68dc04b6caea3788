"""Set up a virtual environment beside this file, and run something in it.

python run.py example [NAME]     examples/NAME.py; by default, measles in 60 towns
python run.py test [ARGS...]     pytest, on up to 4 cores; with --all, the long tests too
python run.py docs [ARGS...]     the manual, into docs/_build/html; ARGS go to Sphinx
python run.py lint               ruff and mypy
python run.py benchmark NAME     benchmarks/NAME.py
"""

import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent


def prepare(extras):
    """Return the environment's Python, having installed the project if it has changed."""
    folder = ROOT / ".venv-{}.{}".format(*sys.version_info)
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp = folder / f"installed-{extras}"
    wanted = f"{ROOT}\n{(ROOT / 'pyproject.toml').read_text()}"
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing into {folder.name}; this takes a minute, once.", flush=True)
        venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        call(python, "-m", "pip", "install", "-qq", "--no-compile", "-e", f".[{extras}]")
        stamp.write_text(wanted)
    return python


def call(*command, folder=ROOT):
    if status := subprocess.call(command, cwd=folder):
        sys.exit(status)


def main(task=None, *arguments):
    name, *rest = arguments or ["measles"]
    sphinx = ["-m", "sphinx", "--fail-on-warning", "--fresh-env", "-d", "docs/_build/doctrees"]
    # Each worker starts with neighbouring tests, which share fixtures. An idle one takes another's.
    workers = ["--numprocesses", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
    tasks = {
        "example": [[ROOT / "examples" / f"{name}.py", *rest]],
        "test": [["-m", "pytest", *workers, *arguments]],
        "docs": [[*sphinx, *arguments, "docs", "docs/_build/html"]],
        "lint": [["-m", "ruff", "check"], ["-m", "ruff", "format", "--check"], ["-m", "mypy"]],
    }
    if arguments:
        tasks["benchmark"] = [[ROOT / "benchmarks" / f"{name}.py", *rest]]
    if task not in tasks:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or later is needed, and this is {}.{}".format(*sys.version_info))
    python = prepare({"docs": "docs", "example": "examples"}.get(task, "examples,test,lint"))
    if task == "test":  # The workers already fill the cores.
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    # A script's arguments may be paths, which the user gave from where they are.
    for command in tasks[task]:
        call(python, *command, folder=None if task in ("example", "benchmark") else ROOT)


if __name__ == "__main__":
    main(*sys.argv[1:])
