"""Whether to trust a run: the report."""

import textwrap
from dataclasses import dataclass
from typing import Any

from pymc_abc_partition._diagnosis import mixing, parameters
from pymc_abc_partition._methods.table import method_of
from pymc_abc_partition._summaries.check import Advice, Check
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import read_draws

_WIDTH = 88


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A report that prints. `checks` maps names to objects with `ok`, `finding` and `advice`."""

    name: str
    checks: dict[str, Check]

    @property
    def ok(self) -> bool:
        """Whether all the checks passed."""
        return not self.problems

    @property
    def problems(self) -> list[str]:
        """The names of the checks that failed."""
        return [name for name, check in self.checks.items() if not check.ok]

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        notable = [check for check in self.checks.values() if check.is_doubtful or not check.ok]
        verdict = "usable, with a caution" if notable else "no problem found"
        lines = [f"{self.name}: {verdict if self.ok else 'do not trust this run'}"]
        for name, check in self.checks.items():
            mark = "note" if check.is_doubtful else "ok" if check.ok else "FAIL"
            lines += _wrap(check.finding, f"  {mark:<5}{name:<13}")
        for advice in dict.fromkeys(check.advice for check in notable):
            lines += _wrap(advice, "- ")
        return "\n".join(lines)


def diagnose(idata: Any, *, var_name: str | None = None) -> Diagnosis:
    """Say whether to trust a run, and what to do if not.

    R-hat cannot see a threshold that is too large, or a simulator that cannot produce the data,
    so this also reads what the sampler measured of both. It needs no model.

    Parameters
    ----------
    idata
        A trace.
    var_name
        Which mixture, if the trace has several.

    Returns
    -------
    Diagnosis
        Print it. ``ok`` is the verdict, and ``problems`` names the checks that failed, of
        ``reached``, ``epsilon``, ``fit``, ``resolution``, ``simulations``, ``acceptance``,
        ``n_clusters``, ``entropy``, ``chains``, ``parameters`` and ``variables``; or ``method``,
        if the trace joins runs of several.
    """
    trace, draws = read_trace(idata, var_name), read_draws(idata, var_name)
    if len(methods := trace.methods) > 1:
        finding = f"the trace joins runs of the methods {methods}, which have different targets"
        checks, advice = {"method": Check(False, finding, "Diagnose each run alone.")}, Advice()
    else:
        method = method_of(trace)
        checks, advice = method.check(trace, draws), method.advice
    if obstacle := mixing.find_obstacle(draws.chains, trace.is_ordered):
        return Diagnosis(trace.name, checks | {"chains": obstacle})
    checks |= mixing.run_checks(draws.chains, advice.partition)
    checks |= parameters.run_checks(trace, draws, advice.parameters)
    return Diagnosis(trace.name, checks)


def _wrap(text: str, start: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent=start, subsequent_indent=" " * len(start))
