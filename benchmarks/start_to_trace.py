"""Seconds from starting Python to the trace, for the paper's Gaussian example with n = 100.

The first run has empty caches. A plain PyMC model, timed the same way, sets the scale.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

MIXTURE = """
import cases, numpy as np, pymc as pm, pymc_abc_partition as pap
case = cases.CASES["Gaussian, n = 100"]
with pm.Model():
    pap.PitmanYorMixture("cluster", case.simulate, case.base(), case.data(np.random.default_rng(0)))
    pm.sample(chains=4, cores={cores}, random_seed=0)
"""
PLAIN = """
import pymc as pm
with pm.Model():
    pm.Normal("y", pm.Normal("mu"), pm.HalfNormal("sigma"), observed=[0.0, 1.0, 2.0, 4.0])
    pm.sample(chains=4, cores={cores}, random_seed=0)
"""
RUNS = {"first, cores=1": 1, "warm, cores=1": 1, "warm, cores=2": 2}


def seconds(program, cores, caches):
    settings = {"NUMBA_CACHE_DIR": caches, "PYTENSOR_FLAGS": f"base_compiledir={caches}"}
    command, start = [sys.executable, "-c", program.format(cores=cores)], time.perf_counter()
    subprocess.run(
        command,
        cwd=Path(__file__).parent,
        env=os.environ | settings,
        check=True,
        capture_output=True,
    )
    return time.perf_counter() - start


def main():
    print("| Run | Mixture | Plain PyMC model | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        for name, cores in RUNS.items():
            mixture, plain = seconds(MIXTURE, cores, ours), seconds(PLAIN, cores, theirs)
            print(
                f"| {name} | {mixture:.0f} s | {plain:.0f} s | {mixture / plain:.1f} |", flush=True
            )


if __name__ == "__main__":
    main()
