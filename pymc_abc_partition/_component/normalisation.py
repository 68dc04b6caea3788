"""Checking that the densities of several models can be compared.

For y from model a, p_b(y) / p_a(y) has a mean of at most 1, whatever the two models' parameters. If
the densities leave out different constants, it is larger one way round. We bet on that: the product
of 1 - stake + stake x ratio passes K with a probability of at most 1 / K (Ville's inequality).
"""

import time

import numpy as np

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.density import Density
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._component.simulator import Simulator

_N_ROUNDS, _N_CANDIDATES, _N_PILOTS, _N_BETS, _SECONDS = 8, 16, 2, 30, 2.0
#: A density may be a little off its simulator, as that of a process is off its simulation in steps.
_TOLERANCE, _LARGEST_RATIO = 1.25, 100.0
_STAKES, _PROOF = np.array([0.02, 0.1, 0.5]), np.log(1e7)


def refuse_missing_constants(simulator: Simulator, density: Density, names: list[str]) -> None:
    """Raise if one model's density is plainly too high beside another's."""
    rng, deadline = np.random.default_rng(0), time.monotonic() + _SECONDS
    winnings = np.zeros((len(names), len(names), len(_STAKES)))
    for _ in range(_N_ROUNDS):
        for source in range(len(names)):
            logs = _log_ratios(rng, simulator, density, source, len(names))
            ratios = np.exp(logs.clip(max=np.log(_LARGEST_RATIO)))[..., None] / _TOLERANCE
            winnings[source] += np.log1p(_STAKES * (ratios - 1)).sum(axis=1)
            if (best := winnings[source].max(axis=1)).max() > _PROOF:
                own, rival = names[source], names[int(best.argmax())]
                raise ValueError(
                    f"logp of the model {rival!r} is higher than that of {own!r} on simulations "
                    f"of {own!r} itself, more often than a density can be. One leaves out a "
                    "constant, or is not its simulator's, and that would decide between the "
                    "models; keep every term, like a normal's -log(2π) / 2 for each value"
                )
        if time.monotonic() > deadline:
            return


def _log_ratios(
    rng: np.random.Generator, simulator: Simulator, density: Density, source: int, count: int
) -> Floats:
    """Return a row for each model, at whichever of some atoms suits the pilot simulations best."""
    base, index = simulator.base, rng.integers(simulator.n_designs)
    column, examples = base.layout.columns[MODEL].start, base.layout.flatten(base.examples)
    atoms = simulator.place(rng.choice(examples, _N_CANDIDATES), np.full(_N_CANDIDATES, index))
    atoms[:, column] = source

    def logs(ys: list[Floats], atom: Floats) -> Floats:
        return np.nan_to_num([density.evaluate(y, atom) for y in ys], nan=-np.inf, neginf=-np.inf)

    try:
        made = simulator.simulate_all(rng, atoms[:1].repeat(_N_PILOTS + _N_BETS, axis=0))
        made = [y for y in made if simulator.designs.has_succeeded(y, int(index))]
        pilots, ys = made[:_N_PILOTS], made[_N_PILOTS:]
        own, rivals = logs(ys, atoms[0]), []
        for code in range(count):
            atoms[:, column] = code
            best = atoms[0] if code == source else max(atoms, key=lambda at: logs(pilots, at).sum())
            rivals.append(logs(ys, best))
    except RuntimeError:  # The base may never give this model these values.
        return np.zeros((count, 0))
    return np.array(rivals)[:, np.isfinite(own)] - own[np.isfinite(own)]
