"""What `pm.sample` says of a mixture's convergence when it ends.

PyMC warns if the worst entry of any free variable has R-hat above 1.01, or an ESS under 100 a
chain. A mixture has hundreds of entries, and in a good ABC run a cluster's parameters have an ESS
of a few hundred, at which the worst R-hat often passes 1.01 by chance. PyMC asks no distribution or
step, so we wrap its check: a mixture's own variables are judged as `diagnose` judges them, and all
others, shared parameters too, by PyMC. For a model without a mixture, the wrapper changes nothing.
"""

from types import SimpleNamespace
from typing import Any

from pymc.sampling import mcmc
from pymc.stats.convergence import SamplerWarning, WarningType, log_warnings

from pymc_abc_partition._diagnosis import mixing, parameters
from pymc_abc_partition._model.variables import SharedRV, mixture_of
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import read_draws

_LEAST_CHAINS, _LEAST_DRAWS = 2, 100  # With fewer, PyMC says that it cannot check.


def check_convergence(run_checks: Any, idata: Any, model: Any) -> list[SamplerWarning]:
    """Stand in for PyMC's `run_checks`."""
    names = dict.fromkeys(item.name for item in map(mixture_of, model.free_RVs) if item)
    judged = {name: found for name in names if (found := _judge(idata, name)) is not None}
    if not judged:
        return run_checks(idata, model)
    rest = [
        variable
        for variable in model.free_RVs
        if variable.name in idata["posterior"]
        and (
            isinstance(variable.owner.op, SharedRV)
            or getattr(mixture_of(variable), "name", None) not in judged
        )
    ]
    # PyMC needs some variable to look at, even to give its other warnings.
    shown = rest or [item for item in model.free_RVs if item.name in idata["posterior"]][-1:]
    others = SimpleNamespace(free_RVs=shown, deterministics=model.deterministics)
    kept = [
        item for item in run_checks(idata, others) if rest or item.kind != WarningType.CONVERGENCE
    ]
    return kept + [warning for warnings in judged.values() for warning in warnings]


def _judge(idata: Any, name: str) -> list[SamplerWarning] | None:
    """Return a mixture's warnings; or None, to leave it to PyMC."""
    try:
        trace, draws = read_trace(idata, name), read_draws(idata, name)
    except ValueError:  # The trace is empty, or `var_names` left the labels out.
        return None
    if len(draws.chains) < _LEAST_CHAINS or draws.chains.shape[1] < _LEAST_DRAWS:
        return None
    checks = mixing.run_checks(draws.chains, "")
    checks |= parameters.check_clusters(trace, draws, "", with_minor=False)
    notable = {key: check for key, check in checks.items() if check.is_doubtful or not check.ok}
    if not notable:
        return []
    is_mild = all(check.ok for check in notable.values())
    message = (
        f"The mixture {name!r} {'may not have' if is_mild else 'has not'} converged. "
        + "".join(f"{key}: {check.finding}. " for key, check in notable.items())
        + "pymc_abc_partition.diagnose(idata) says what to do."
    )
    return [SamplerWarning(WarningType.CONVERGENCE, message, "warn" if is_mild else "error")]


def warn_as_pymc_would(idata: Any, model: Any) -> None:
    """Give the warnings that `pm.sample` ends with, for a trace that was put together."""
    found = mcmc.run_convergence_checks(idata, model)
    log_warnings([item for item in found if item.level != "info"])
