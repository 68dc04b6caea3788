"""The penguins' example, as a user runs it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[1] / "examples" / "penguins.py"


@pytest.mark.slow
def test_the_example_finds_the_species(tmp_path):
    result = subprocess.run(
        [sys.executable, EXAMPLE],
        cwd=tmp_path,
        env=os.environ | {"COLUMNS": "160"},
        capture_output=True,
        text=True,
        check=True,
    )
    output = result.stdout + result.stderr
    assert re.search(r"Epsilon +Accept", output)
    assert re.search(r"typical +\d", output)
    assert "no problem found" in output
    assert (tmp_path / "penguins.png").stat().st_size > 10_000
    assert "Warning" not in output
    rows = re.findall(r"^\d+ +(\d+) +(\d+) +(\d+)$", output, re.MULTILINE)
    counts = [list(map(int, row)) for row in rows]
    assert sum(map(sum, counts)) == 165
    assert {row.index(max(row)) for row in counts} == {0, 1, 2}
    assert sum(map(max, counts)) > 0.9 * 165
