"""The layers import only downwards, and methods are peers."""

import re
from pathlib import Path

import pytest

import pymc_abc_partition as pap

SAMPLERS = r"_mcmc|_methods|_runs|_diagnosis"


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        *((folder, SAMPLERS) for folder in ("_model", "_trace", "_summaries", "_plots")),
        *((folder, f"{SAMPLERS}|_model") for folder in ("_data", "_kernel", "_numba")),
        ("_mcmc", "_methods|_runs"),
        ("_methods/gibbs", r"_methods\.(abc|learned)"),
        ("_methods/abc", r"_methods\.(gibbs|learned)"),
    ],
)
def test_a_folder_does_not_import_those_above_it(folder, forbidden):
    files, pattern = (
        list((Path(pap.__file__).parent / folder).rglob("*.py")),
        rf"{pap.__name__}\.({forbidden})",
    )
    assert files
    assert not [file for file in files if re.search(pattern, file.read_text(encoding="utf-8"))]
