"""An ensemble of networks, and how it is fitted to simulations."""

from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats
from pymc_abc_partition._methods.learned import contrast, density
from pymc_abc_partition._methods.learned.evaluate import pack
from pymc_abc_partition._methods.learned.inputs import choose_inputs, read_inputs
from pymc_abc_partition._methods.learned.network import Layers, forward
from pymc_abc_partition._methods.learned.reduction import Reduction, fit_reduction, keep_all
from pymc_abc_partition._methods.learned.training import Examples, train
import os

class Likelihood(NamedTuple):
    bounds: Floats
    table: Floats
    reduction: Reduction
    members: list[list[Layers]]

    @property
    def is_density(self) -> bool:
        return len(self.members[0]) == 1

    def payload(self, features: Floats) -> Floats:
        found = self.reduction(features)
        if not self.is_density:
            found = np.hstack([forward(member[1], found) for member in self.members])
        networks = [member[0] for member in self.members]
        return pack(self.bounds, self.table, networks, found, self.is_density)


def fit(rng, atoms, features, observed, is_discrete, n_plain, n_members, n_steps, is_density):
    is_made = np.isfinite(features).all(axis=1)
    made = atoms[is_made]
    table = choose_inputs(atoms, is_discrete, made[-2000:])
    inputs = read_inputs(table, atoms)
    if observed.shape[1] <= 3:
        reduction = keep_all(observed)
    else:
        reduction = fit_reduction(rng, keep_all(np.r_[observed[:1000],features[is_made][-1000:]],n_plain),features[is_made], inputs[is_made])
    summaries = np.where(is_made[:, None], reduction(features), 0)
    examples, way = Examples(inputs, summaries, is_made), density if is_density else contrast
    order, held = rng.permutation(len(atoms)), min(len(atoms) // 10, 4096)
    members = []
    for member in range(n_members):
        rows = np.roll(order, member * held)
        networks = way.create(rng, len(table), summaries.shape[1])
        members.append(train(rng, way.loss, networks, examples.take(rows[held:]), examples.take(rows[:held]), n_steps))
    return Likelihood(np.array([made.min(axis=0), made.max(axis=0)]), table, reduction, members)
