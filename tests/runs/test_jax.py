"""A process that is forked after JAX has run hangs when it calls JAX, so chains are not forked."""

import subprocess
import sys

import pytest

# It has no `if __name__ == "__main__":`, as a script on Linux need not.
SCRIPT = """
from concurrent.futures import ProcessPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pymc as pm
import pymc_abc_partition as pap

jax.config.update("jax_enable_x64", True)
noise = jax.jit(lambda seed: jax.random.normal(jax.random.key(seed), (100, 100)).mean() * 100)
square = jax.jit(lambda gap: jnp.full((100, 100), gap**2).mean())


def simulate(rng, mu):
    return mu + float(noise(rng.integers(1, 2**31)))


def logp(y, mu):
    return -0.5 * float(square(y - mu))


y = np.array([-6.2, -5.5, -6.6, 5.9, 6.4, 5.2])
short = dict(draws=10, tune=10, chains=2, random_seed=0, progressbar=False)
learned = dict(learned=dict(simulations=500))
with pm.Model():
    pap.PitmanYorMixture("c", simulate, dict(mu=pm.Normal.dist(0, 6)), y, logp=logp)
    idata = {call}
print(pap.point_estimate(idata, max_clusters=2).values.tolist())
"""
CALLS = {
    "a density": "pm.sample(cores=2, **short)",
    "learned": "pm.sample(cores=2, **short | learned)",
    "ABC": "pap.sample(cores=2, abc_partition=dict(epsilon=1.5, sweeps=5), **short)",
    "an executor": "pap.sample(executor=ProcessPoolExecutor(2), **short | learned)",
}


@pytest.mark.slow
@pytest.mark.parametrize("call", CALLS)
def test_a_jax_model_runs_on_two_cores(call, tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT.format(call=CALLS[call]))
    result = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=600)
    assert result.stdout.splitlines()[-1:] == ["[0, 0, 0, 1, 1, 1]"], result.stderr
