"""Draws from a mixture's prior, so that a trace can say how likely subgroups were beforehand."""

import numpy as np
import pymc as pm

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.base_measure import draw_settings
from pymc_abc_partition._component.context import Context
from pymc_abc_partition._component.tensors import outer_variables
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._numba.decorators import entry_point
from pymc_abc_partition._trace.formats import PRIOR_CLUSTERS
from pymc_abc_partition.priors._urn import Urn, pick, weigh

_MOST_DRAWS, _FEWEST_DRAWS, _MOST_NUMBERS, _N_SETTINGS = 2000, 200, 100_000, 50
#: With more observations, the shares of so many stand for theirs.
_MOST_SEATED = 200


def draw_prior_sample(model: pm.Model, mixture: Mixture) -> Floats:
    """Return it as `PRIOR_SAMPLE` has it. An improper variable keeps its first value."""
    base, layout, rng = mixture.base, mixture.base.layout, np.random.default_rng(0)
    width = layout.n_shared + PRIOR_CLUSTERS * (1 + layout.size - layout.n_shared)
    count = np.clip(_MOST_NUMBERS // width, _FEWEST_DRAWS, _MOST_DRAWS) // _N_SETTINGS * _N_SETTINGS
    settings, parts = base.draw_hyperparameters(rng, _N_SETTINGS) or [base.initial], []
    for setting in settings:
        first = layout.flatten(base.draw(rng, count // len(settings), setting))
        atoms = base.draw(
            rng, len(first) * PRIOR_CLUSTERS, setting, first.repeat(PRIOR_CLUSTERS, 0)
        )
        own = layout.flatten(atoms)[:, layout.n_shared :].reshape(len(first), -1)
        parts.append(np.hstack([first[:, : layout.n_shared], own]))
    return np.hstack([_draw_sizes(model, mixture, count, rng), np.vstack(parts)])


def _draw_sizes(model: pm.Model, mixture: Mixture, count: int, rng: np.random.Generator) -> Floats:
    labels, n = model.root[mixture.name].owner, len(mixture.data)
    inputs, settings = list(labels.op.dist_params(labels)), []
    if set(outer_variables(inputs, model.root.basic_RVs)) & set(model.root.basic_RVs):
        settings = draw_settings(inputs, rng, _N_SETTINGS)
    settings = settings or [Context(model, inputs).read()]
    n_seated, tables = min(n, _MOST_SEATED), []
    for setting in settings:
        urn, _alive = labels.op.prior(*setting)._urn(0, n_seated)
        tables.append(np.zeros((count // len(settings), n_seated + PRIOR_CLUSTERS), np.int64))
        _seat(urn, n_seated, tables[-1], rng)
    return -np.sort(-np.vstack(tables))[:, :PRIOR_CLUSTERS] * n / n_seated


@entry_point
def _seat(urn: Urn, n: int, table: Ints, rng: np.random.Generator) -> None:
    for sizes in table:
        count = 0
        for n_seated in range(n):
            total = weigh(urn, count, n_seated)
            label = pick(urn.weights[: count + 1], total, rng)
            sizes[label] += 1
            urn.sizes[label], count = sizes[label], max(count, label + 1)
