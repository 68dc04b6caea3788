"""`sample`: `pm.sample` within a budget of simulations or of time, or on an executor."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from numbers import Real
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm

from pymc_abc_partition._checks import check_count
from pymc_abc_partition._diagnosis.after_sampling import warn_as_pymc_would
from pymc_abc_partition._mcmc.bound_mixture import find_mixtures
from pymc_abc_partition._mcmc.initvals import line_up_start
from pymc_abc_partition._mcmc.memory import check_memory
from pymc_abc_partition._methods.abc.budgeted_step import BudgetedStep, Limits
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._methods.learned.learning import MOST_BY_DEFAULT
from pymc_abc_partition._methods.learned.step import LearnedStep
from pymc_abc_partition._methods.registry import STEPS, assign_steps
from pymc_abc_partition._progress import Narrator, duration
from pymc_abc_partition._pymc.traces import join_traces, read_groups
from pymc_abc_partition._runs.chain import (
    ChainStart,
    Result,
    SamplingRun,
    Status,
    run_chain,
    without_notes,
)
from pymc_abc_partition._runs.paced_step import PacedStep
from pymc_abc_partition._runs.processes import in_processes
from pymc_abc_partition._trace.chains import choose_chains
from pymc_abc_partition._warn import warn_user
from pymc_abc_partition._workers import Workers

Report = Callable[[int, Status], None]


def sample(
    draws: int = 1000,
    *,
    tune: int = 1000,
    chains: int | None = None,
    cores: int | None = None,
    max_simulations: int | None = None,
    max_seconds: float | None = None,
    executor: Any = None,
    model: pm.Model | None = None,
    random_seed: Any = None,
    **options: Any,
) -> Any:
    """Do as ``pm.sample`` does, for a costly simulator: within a budget, or on many machines.

    It says what it is doing and how long that will take, unless ``progressbar=False`` or
    ``quiet=True``.

    Parameters
    ----------
    draws, tune
        For each chain. Under a budget they are upper limits.
    chains
        By default 4; or 2 under a budget, since each must pay for its own start.
    cores
        How many chains run at once, each in a process of its own. The trace does not depend on
        it. By default they run in turn, in this process.
    max_simulations
        The most calls of each mixture's simulator, in the whole run. A fifth may go to finding
        epsilon, and a quarter of each chain's share to tuning. The checks of the simulator, and
        the wrong guesses of a step that has an ``executor``, are not counted.
    max_seconds
        How long the call may take, shared out in the same way. Compiling, a chain's start and
        a draw are never cut short, so it may take somewhat longer. A run that reaches this
        limit depends on the machine's speed, and a seed does not repeat it.
    executor
        A ``dask.distributed.Client`` or a ``concurrent.futures`` executor, which is given one task
        for each chain, in place of `cores`. The trace does not depend on it.
    model
        By default the current one.
    random_seed
        An integer or a NumPy generator.
    **options
        For ``pm.sample``, whose choice of step holds here too: ``abc_partition={...}`` asks for
        :class:`ABCPartitionStep` with these options, and ``step`` may be of any method. Labels in
        ``initvals`` are lined up by their index. :class:`LearnedStep` simulates on the executor,
        for half of `max_seconds` at most.

    Returns
    -------
    InferenceData or DataTree
        PyMC's checks are run on it, and :func:`diagnose` has more. After Ctrl-C it has
        the draws so far or, with an `executor`, the chains that had finished.

    See Also
    --------
    resume, learn_kernel

    Examples
    --------
    >>> idata = sample(max_seconds=600, model=model)
    >>> np.bincount(point_estimate(idata, max_clusters=2)).tolist()
    [10, 10]
    """
    deadline = time.time() + _read_seconds(max_seconds)
    if chains is None:
        chains = 4 if max_simulations is None and max_seconds is None else 2
    for argument, value, least in (("draws", draws, 1), ("tune", tune, 0), ("chains", chains, 1)):
        check_count(argument, value, least)
    _check_options(options, max_simulations, executor, chains, cores)
    workers = None if executor is None else Workers(executor)
    at_once = min(chains, workers.count() if workers else cores or 1)
    model, n_turns = pm.modelcontext(model), -(-chains // at_once)
    if max_simulations is None and max_seconds is None:
        whole = {"draws": draws, "tune": tune, "chains": chains, "discard_tuned_samples": True}
        check_memory(model, find_mixtures(model, None), caller=whole | options)
    is_checked = options.pop("compute_convergence_checks", True)
    initvals = options.pop("initvals", None)
    given = initvals if isinstance(initvals, list | tuple) else [initvals] * chains
    starts = [line_up_start(start, model) for start in given]
    seeds = np.random.default_rng(random_seed).integers(2**31, size=chains).tolist()
    tasks = [ChainStart(seeds[i], starts[i], -(-(chains - i) // at_once)) for i in range(chains)]
    limits = Limits(max_simulations, deadline, chains, n_turns, draws, tune)
    is_silent = options.get("quiet", False) or not options.get("progressbar", True)
    with Narrator(is_silent) as narrator:
        narrator.say("Compiling: a few seconds, or about a minute the first time")
        with without_notes("pymc") if is_silent else nullcontext():
            steps, own = _make_steps(model, options, limits, narrator, executor)
        if max_seconds is not None:
            steps = [PacedStep.around(steps, model, options)]
        job = SamplingRun(
            model, steps, draws, own.affordable_tune if own else tune, deadline, options
        )
        narrator.begin(_describe(job, limits, at_once))
        report = partial(_show, narrator, [Status()] * chains, limits, own)
        if workers is not None:
            results = _on(workers, job, tasks, report)
        elif at_once > 1:
            results = in_processes(job, tasks, at_once, report)
        else:
            results = _in_turn(job, tasks, report)
    idata = _join(results, chains)
    if is_checked:
        warn_as_pymc_would(idata, model)
    return idata


def _make_steps(
    model: pm.Model, options: dict[str, Any], limits: Limits, narrator: Narrator, executor: Any
) -> tuple[list[Any], BudgetedStep | None]:
    """Return the user's steps and, also alone, ABC's if it is among those of the other mixtures."""
    given = options.pop("step", None) or []
    steps = list(given) if isinstance(given, list | tuple) else [given]
    taken = {variable.name for step in steps for variable in step.vars}
    chosen = options.get("abc_partition", {}).get("vars")
    mixtures = [item for item in find_mixtures(model, chosen) if item.name not in taken]
    assigned, budgeted = assign_steps(mixtures, options), None
    for kind in STEPS:
        own = {"vars": [model[item.name] for item in mixtures if assigned[item] is kind]}
        if not own["vars"]:
            if options.pop(kind.name, None):
                raise TypeError(
                    f"{kind.name} would be ignored beside step; give the step its options"
                )
            continue
        own["model"] = model
        if kind is ABCPartitionStep:
            steps.append(
                budgeted := BudgetedStep(limits, narrator, **options.pop(kind.name, {}) | own)
            )
            continue
        limited = _learned_options(limits, executor, options) if kind is LearnedStep else {}
        narrator.end()
        steps.append(kind(**limited | options.pop(kind.name, {}) | own))
    return steps, budgeted


def _learned_options(limits: Limits, executor: Any, options: dict[str, Any]) -> dict[str, Any]:
    if options.get("learned", {}).get("kernel") is not None:
        return {}
    is_shown = bool(options.get("progressbar", True)) and not options.get("quiet")
    own: dict[str, Any] = {"executor": executor, "progressbar": is_shown}
    if (count := limits.simulations) is not None:
        count = int(count) if isinstance(count, float) and count.is_integer() else count
        check_count("max_simulations", count)
        own["simulations"] = count if count < MOST_BY_DEFAULT else None
    if limits.deadline < math.inf:
        own["max_seconds"] = max(limits.deadline - time.time(), 1) / 2
    return own


def _describe(job: SamplingRun, limits: Limits, at_once: int) -> str:
    is_limited = limits.simulations is not None or limits.deadline < math.inf
    text = (
        f"Sampling {limits.chains} chain{'s' if limits.chains > 1 else ''}, {at_once} at a time: "
        f"{'up to ' if is_limited else ''}{job.tune:,} tuning and {job.draws:,} kept draws each"
    )
    if limits.deadline < math.inf:
        text += f", within {duration(max(limits.deadline - time.time(), 0))}"
    return text


def _show(
    narrator: Narrator,
    statuses: list[Status],
    limits: Limits,
    step: BudgetedStep | None,
    chain: int,
    status: Status,
) -> None:
    statuses[chain], detail = status, ""
    if step and limits.simulations and (spent := sum(item.n_simulations for item in statuses)):
        detail = f"{step.n_pilot_simulations + spent:,} of {limits.simulations:,.0f} simulations"
    narrator.advance(sum(item.share for item in statuses) / len(statuses), detail)


def _in_turn(job: SamplingRun, tasks: list[ChainStart], report: Report) -> list[Result]:
    results: list[Result] = []
    for chain, task in enumerate(tasks):
        if results and (results[-1].was_interrupted or time.time() >= job.deadline):
            break
        results.append(run_chain(job, task, partial(report, chain)))
    return results


def _on(
    workers: Workers, job: SamplingRun, tasks: list[ChainStart], report: Report
) -> list[Result]:
    futures = workers.submit(run_chain, cloudpickle.dumps(job), [(task,) for task in tasks])
    try:
        for chain, future in enumerate(futures):
            future.result()
            report(chain, Status(1.0))
        return [future.result() for future in futures]
    except KeyboardInterrupt:
        return [item.result() if item.done() else Result(None, True) for item in futures]
    finally:
        for future in futures:
            future.cancel()


def _join(results: list[Result], chains: int) -> Any:
    traces = [result.trace for result in results if result.trace is not None]
    if not traces:
        raise KeyboardInterrupt("no chain had kept a draw yet")
    lengths = np.array([read_groups(trace)["posterior"].sizes["draw"] for trace in traces])
    # A chain that has hardly begun must not cut the others short.
    kept = [trace for trace, is_kept in zip(traces, choose_chains(lengths), strict=True) if is_kept]
    was_interrupted = any(result.was_interrupted for result in results)
    if len(kept) < chains and not was_interrupted:
        warn_user(
            f"only {len(kept)} of {chains} chains made enough draws to be kept before the run "
            "ended; give it more time or simulations"
        )
    return join_traces(kept, "chain")


def _read_seconds(seconds: Any) -> float:
    if seconds is None:
        return math.inf
    if isinstance(seconds, bool) or not (isinstance(seconds, Real) and float(seconds) > 0):
        raise ValueError(f"max_seconds must be a number > 0, got {seconds!r}; None sets no limit")
    return float(seconds)


def _check_options(
    options: dict[str, Any], budget: Any, executor: Any, chains: int, cores: Any
) -> None:
    for name in ("callback", "trace", "return_inferencedata"):
        if name in options:
            raise TypeError(f"pap.sample does not take {name}; use pm.sample")
    if budget is not None and options.get("step") is not None:
        raise TypeError(
            "max_simulations does not go with step, which has spent simulations already; pass its "
            "options as abc_partition={...}, or use max_seconds"
        )
    has_batches = options.get("abc_partition", {}).get("executor") is not None
    if executor is not None and has_batches:
        raise TypeError("give executor either to the chains or to the step, not to both")
    if cores is not None:
        check_count("cores", cores)
        if cores > 1 and (executor is not None or has_batches):
            raise TypeError(
                f"cores={cores} does not go with an executor, which has its own workers"
            )
    if isinstance(starts := options.get("initvals"), list | tuple) and len(starts) != chains:
        raise ValueError(
            f"initvals has {len(starts)} entries; give one for each of {chains} chains"
        )
