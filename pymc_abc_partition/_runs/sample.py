"""`sample`: `pm.sample` with a budget of simulations, or with its chains on an executor."""

import threading
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm

from pymc_abc_partition._checks import check_count
from pymc_abc_partition._compat import join_traces, read_groups
from pymc_abc_partition._methods.abc.budgeted_step import BudgetedStep
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._workers import Workers

# PyTensor changes global settings while it compiles, so threads take turns to set up.
_SETTING_UP = threading.Lock()


def sample(
    draws: int = 1000,
    *,
    tune: int = 1000,
    chains: int | None = None,
    max_simulations: int | None = None,
    executor: Any = None,
    model: pm.Model | None = None,
    random_seed: Any = None,
    **options: Any,
) -> Any:
    """Do as ``pm.sample`` does, for a costly simulator: within a budget, or on many machines.

    Parameters
    ----------
    draws, tune
        For each chain. Under a budget they are upper limits.
    chains
        By default 4; or 2 under a budget, since each must pay for its own start.
    max_simulations
        The most calls of each mixture's simulator, in the whole run. A fifth may go to finding
        epsilon, and a quarter of each chain's share to tuning. The checks of the simulator, and
        the wrong guesses of a step that has an ``executor``, are not counted.
    executor
        A ``dask.distributed.Client`` or a ``concurrent.futures`` executor, which is given one task
        for each chain. The trace does not depend on it. Without one, chains run in turn.
    model
        By default the current one.
    random_seed
        An integer or a NumPy generator.
    **options
        For ``pm.sample``: ``abc_partition={...}`` sets the options of :class:`ABCPartitionStep`.

    Returns
    -------
    InferenceData or DataTree
        Judge it with :func:`diagnose`; PyMC's convergence checks are not run. After Ctrl-C it has
        the draws so far or, with an `executor`, the chains that had finished.
    """
    chains = (2 if max_simulations else 4) if chains is None else chains
    for argument, value, least in (("draws", draws, 1), ("tune", tune, 0), ("chains", chains, 1)):
        check_count(argument, value, least)
    _check_options(options, max_simulations, executor, chains)
    workers = None if executor is None else Workers(executor)
    model, step_options = pm.modelcontext(model), options.pop("abc_partition", {})
    if max_simulations is not None:
        step = BudgetedStep(max_simulations, chains, draws, model=model, **step_options)
        tune, options["step"] = min(tune, step.affordable_tune), step
    elif "step" not in options:
        options["step"] = ABCPartitionStep(model=model, **step_options)
    elif step_options:
        raise TypeError("abc_partition would be ignored beside step; give the step those options")
    initvals = options.pop("initvals", None)
    starts = initvals if isinstance(initvals, list | tuple) else [initvals] * chains
    seeds = np.random.default_rng(random_seed).integers(2**31, size=chains).tolist()
    job = _Job(model, options | {"draws": draws, "tune": tune})
    tasks = list(zip(seeds, starts, strict=True))
    traces = _in_turn(job, tasks) if workers is None else _on(workers, job, tasks)
    # After Ctrl-C, a chain that has hardly begun must not cut the others short.
    lengths = np.array([_length(trace) for trace in traces])
    least = max(lengths, key=lambda length: length * (lengths >= length).sum())
    least = lengths.min() if lengths.min() > least / 2 else least
    return join_traces([trace for trace in traces if _length(trace) >= least], "chain")


@dataclass
class _Job:
    model: pm.Model
    options: dict[str, Any]


def _run_chain(job: _Job, seed: int, initvals: Any, **fixed: Any) -> Any:
    options = {"compute_convergence_checks": False} | job.options | fixed
    with ExitStack() as turn:
        turn.enter_context(_SETTING_UP)
        return pm.sample(
            model=job.model,
            chains=1,
            cores=1,
            random_seed=seed,
            initvals=initvals,
            callback=lambda **_: turn.close(),
            **options,
        )


def _run_elsewhere(job: _Job, seed: int, initvals: Any) -> Any:
    return _run_chain(job, seed, initvals, progressbar=False)


def _in_turn(job: _Job, tasks: list[Any]) -> list[Any]:
    traces: list[Any] = []
    for task in tasks:
        try:
            traces.append(_run_chain(job, *task))
        except KeyboardInterrupt:
            if not traces:
                raise
            break
        except ValueError as error:  # PyMC's answer to Ctrl-C before the first draw
            if not traces or "Not enough samples" not in str(error):
                raise
            break
        is_spent = getattr(job.options["step"], "is_spent", False)
        if _length(traces[-1]) < job.options["draws"] and not is_spent:
            break
    return traces


def _on(workers: Workers, job: _Job, tasks: list[Any]) -> list[Any]:
    futures = workers.submit(_run_elsewhere, cloudpickle.dumps(job), tasks)
    try:
        return [future.result() for future in futures]
    except KeyboardInterrupt:
        if not (finished := [future.result() for future in futures if future.done()]):
            raise
        return finished
    finally:
        for future in futures:
            future.cancel()


def _length(trace: Any) -> int:
    return read_groups(trace)["posterior"].sizes["draw"]


def _check_options(options: dict[str, Any], budget: Any, executor: Any, chains: int) -> None:
    for name in ("cores", "callback", "trace", "return_inferencedata"):
        if name in options:
            raise TypeError(f"pap.sample does not take {name}; pass an executor, or use pm.sample")
    if budget is not None and "step" in options:
        raise TypeError(
            "max_simulations does not go with step, which has spent simulations already; pass its "
            "options as abc_partition={...}"
        )
    if executor is not None and options.get("abc_partition", {}).get("executor") is not None:
        raise TypeError("give executor either to the chains or to the step, not to both")
    if isinstance(starts := options.get("initvals"), list | tuple) and len(starts) != chains:
        raise ValueError(
            f"initvals has {len(starts)} entries; give one for each of {chains} chains"
        )
