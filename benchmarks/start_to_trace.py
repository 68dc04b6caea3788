"""Seconds from starting Python to the first draw and to the trace, on the Gaussian example.

The first run has empty caches. A plain PyMC model, timed the same way, sets the scale.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MIXTURE = """
import cases, numpy as np, pymc as pm, pymc_abc_partition as pap
case = conjugate.CASES["Gaussian, n = 100"]
with pm.Model():
    pap.PitmanYorMixture("cluster", case.simulate, case.base(), case.data(np.random.default_rng(0)))
    pm.sample(chains=4, cores={cores}, random_seed=0, callback=first)
"""
PLAIN = """
import pymc as pm
with pm.Model():
    pm.Normal("y", pm.Normal("mu"), pm.HalfNormal("sigma"), observed=[0.0, 1.0, 2.0, 4.0])
    pm.sample(chains=4, cores={cores}, random_seed=0, callback=first)
"""
FIRST = """
import sys, time
def first(draw, **_):
    if draw.chain == draw.draw_idx == 0:
        print("first draw at", time.time(), file=sys.stderr)
"""
RUNS = {"first, cores=1": 1, "warm, cores=1": 1, "warm, cores=2": 2}


def seconds(program, cores, caches):
    settings = {"NUMBA_CACHE_DIR": caches, "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
    command, start = [sys.executable, "-c", FIRST + program.format(cores=cores)], time.time()
    run = subprocess.run(
        command,
        cwd=Path(__file__).parent,
        env=os.environ | settings,
        check=True,
        capture_output=True,
    )
    first = float(re.search(rb"first draw at (\S+)", run.stderr)[1])
    return first - start, time.time() - start


def main():
    print("| Run | First draw | Trace | Plain model: first draw | Trace |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for name, cores in RUNS.items():
            mixture, plain = seconds(MIXTURE, cores, ours), seconds(PLAIN, cores, theirs)
            print(f"| {name} |", *(f"{each:.1f} s |" for each in (*mixture, *plain)), flush=True)


if __name__ == "__main__":
    main()
