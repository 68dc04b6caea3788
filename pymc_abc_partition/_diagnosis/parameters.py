"""Checks that the clusters' parameters, and the model's other variables, have mixed."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_abc_partition._diagnosis.mixing import LEAST_ESS, MOST_R_HAT
from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._summaries.cluster_parameters import (
    Entry,
    entries,
    population_entries,
    representatives,
    where_used,
)
from pymc_abc_partition._summaries.convergence import Convergence, convergence, is_constant
from pymc_abc_partition._summaries.search import rough_estimate
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_chain
from pymc_abc_partition._trace.partitions import Draws, spread_out

# The worst of many figures is judged, so only these wider limits fail a run.
_FAILING_R_HAT, _FAILING_ESS = 1.1, 50
# A cluster with fewer members, or a smaller share of them, comes and goes between draws.
_LEAST_SIZE, _LEAST_SHARE = 5, 0.01
_MOST_OBSERVATIONS, _MOST_CLUSTERS = 2000, 100
_MOST_ENTRIES, _MOST_ROWS = 500, 25
_GOOD, _DOUBTFUL, _BAD = range(3)
_MOST_MEMBERS = 60
_SPREADS_ADVICE = (
    "A spread, correlation or effect has not mixed. Raise tune and draws, or the step's sweeps. If "
    "the data say little of it, fix the spread in Variation, or pass correlated=False."
)
_MEMBERS_ADVICE = (
    "Some members' own parameters have not mixed. Raise tune and draws. If a member's data fit two "
    "different values equally well, rule one out in base."
)
_OTHERS_ADVICE = (
    "A variable of the model has not mixed. Raise tune and draws. If it is tied to the clusters, "
    "it moves no faster than they do; if not, reparametrise it as in any PyMC model."
)


class _Figure(NamedTuple):
    subject: str
    found: Convergence
    is_minor: bool = False

    @property
    def grade(self) -> int:
        r_hat, ess = self.found
        if r_hat > _FAILING_R_HAT or ess < _FAILING_ESS:
            return _DOUBTFUL if self.is_minor else _BAD
        is_short = r_hat > MOST_R_HAT or ess < LEAST_ESS
        return _DOUBTFUL if is_short and not self.is_minor else _GOOD


def run_checks(trace: MixtureTrace, draws: Draws, advice: str) -> dict[str, Check]:
    """Return the checks, by name. `advice` is the method's, for parameters that do not mix."""
    checks = check_clusters(trace, draws, advice)
    others = trace.other_variables()
    if (random_effects := trace.random_effects) is not None:
        checks |= _check_random_effects(trace, list(random_effects.axes))
        own = [
            *random_effects.parameters,
            "correlation",
            *(f"own_{name}" for name in random_effects.axes),
        ]
        others = {
            key: item
            for key, item in others.items()
            if key.removeprefix(f"{trace.name}_") not in own or key in own
        }
    if others:
        figures = [item for pair in others.items() for item in _of_variable(*pair, draws.n)]
        checks["variables"] = _judge(figures, _OTHERS_ADVICE)
    return checks


def check_divergences(trace: MixtureTrace) -> dict[str, Check]:
    """Return the check of the model's NUTS steps, if it has any."""
    if (diverging := trace.groups.get("sample_stats", xr.Dataset()).get("diverging")) is None:
        return {}
    count = int(diverging.sum())
    finding = f"{count:,} of {diverging.size:,} draws of NUTS diverged"
    advice = (
        "NUTS missed part of the posterior of the model's other variables. Raise target_accept, "
        "or reparametrise them as in any PyMC model."
    )
    return {"divergences": Check(count == 0, finding, advice)}


def check_clusters(
    trace: MixtureTrace, draws: Draws, advice: str, with_minor: bool = True
) -> dict[str, Check]:
    """Return the check of the clusters' parameters alone, if the trace has any."""
    if not trace.parameter_variables():
        return {}
    figures = [item for item in _of_clusters(trace, draws) if with_minor or not item.is_minor]
    return {"parameters": _judge(figures, advice)}


def _check_random_effects(trace: MixtureTrace, names: list[str]) -> dict[str, Check]:
    """Among many members a few look bad by chance, so the one worse than 95% of them is judged."""
    common = [_Figure(title, convergence(values)) for title, values in population_entries(trace)]
    members = []
    for name in names:
        if (variable := trace.get("posterior", f"own_{name}")) is None:
            continue
        values = variable.transpose(*trace.labels.dims, ...).values
        is_used, figures = trace.is_used(name), []
        rows = np.flatnonzero(is_used.mean(axis=(0, 1)) >= 0.5)
        some = rows[spread_out(len(rows), _MOST_MEMBERS)].tolist()
        for row, entry in itertools.product(some, np.ndindex(values.shape[3:])):
            if (used := where_used(values[:, :, row, *entry], is_used[:, :, row])) is not None:
                figures.append(
                    _Figure(f"the own {name}{list(entry) or ''} of row {row}", convergence(used))
                )
        figures.sort(key=lambda item: (-item.grade, item.found.ess))
        members += figures[len(figures) // 20 :][:1]
    return {"spreads": _judge(common, _SPREADS_ADVICE), "members": _judge(members, _MEMBERS_ADVICE)}


def _judge(figures: list[_Figure], advice: str) -> Check:
    if not (figures := [item for item in figures if not math.isnan(item.found.ess)]):
        return Check(True, "none varies")
    worst = max(figures, key=lambda item: (item.grade, not item.is_minor, -item.found.ess))
    finding = f"{worst.found} for {worst.subject}, the worst"
    return Check(worst.grade < _BAD, finding, advice, is_doubtful=worst.grade == _DOUBTFUL)


def _of_clusters(trace: MixtureTrace, draws: Draws) -> Iterator[_Figure]:
    chosen = np.sort(np.random.default_rng(0).permutation(draws.n)[:_MOST_OBSERVATIONS])
    chains = draws.chains[..., chosen]
    partition = rough_estimate(chains.reshape(-1, len(chosen)))
    sizes, first_rows = partition.sizes, chosen[np.unique(partition.codes, return_index=True)[1]]
    least = min(max(_LEAST_SIZE, _LEAST_SHARE * len(chosen)), sizes.max())
    largest = np.argsort(-sizes, kind="stable")[:_MOST_CLUSTERS]
    for entry in entries(trace, chosen[representatives(chains, partition.codes)]):
        for rank, cluster in enumerate(largest):
            share = f"{100 * sizes[cluster] / len(chosen):.3g}% of the data"
            subject = f"{entry.title} of the cluster of row {first_rows[cluster]} ({share})"
            is_minor = sizes[cluster] < least or (rank > 0 and sizes[cluster] < _LEAST_SIZE)
            yield _Figure(subject, _of_entry(entry, cluster), is_minor)


def _of_entry(entry: Entry, cluster: int) -> Convergence:
    """With no other chain to differ from, a continuous parameter that is stuck looks constant."""
    values = entry.by_cluster[..., cluster]
    if entry.uses is not None:
        if (used := where_used(values, entry.uses[0][..., cluster])) is None:
            return Convergence()
        values = used
    if entry.levels:  # The codes have no order.
        return convergence(values == np.bincount(values.ravel()).argmax())
    is_lone_number = len(values) == 1 and is_constant(values) and values[0, 0] % 1 != 0
    if is_lone_number and not is_constant(entry.by_observation):
        return Convergence(math.inf, 1)
    return convergence(values)


def _of_variable(name: str, variable: xr.DataArray, n: int) -> list[_Figure]:
    if variable.dtype.kind not in "biuf" or not variable.size:
        return []
    values = by_chain(variable)
    shape, is_by_row = values.shape[2:], n in values.shape[2:3] and n > _LEAST_SIZE
    figures, flat = [], values.reshape(*values.shape[:2], -1)
    for place in spread_out(math.prod(shape), _MOST_ROWS if is_by_row else _MOST_ENTRIES):
        entry = [int(number) for number in np.unravel_index(place, shape)]
        figures.append(_Figure(f"{name}{entry or ''}", convergence(flat[..., place])))
    varying = [item for item in figures if not math.isnan(item.found.ess)]
    if not is_by_row or not varying:
        return varying
    # An observation between two clusters mixes slowly in the best of runs.
    middle = sorted(varying, key=lambda item: (item.grade, -item.found.ess))[len(varying) // 2]
    return [middle._replace(subject=f"a typical entry of {name}")]
