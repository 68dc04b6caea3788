"""Running one chain of `sample`, wherever that is."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import pymc as pm
from pymc.step_methods.compound import flatten_steps

from pymc_abc_partition._methods.abc.budgeted_step import TUNING_SHARE, BudgetedStep
from pymc_abc_partition._pymc.traces import read_groups, trace_like
from pymc_abc_partition._runs.paced_step import PacedStep

# PyTensor changes global settings while it compiles, so threads take turns to set up.
SETTING_UP = threading.Lock()
_LEAST_DRAWS = 2


@dataclass
class SamplingRun:
    """What all the chains share. With a `deadline`, as from `time.time`, the step is paced."""

    model: pm.Model
    steps: list[Any]
    draws: int
    tune: int
    deadline: float
    options: dict[str, Any]  # for `pm.sample`


class ChainStart(NamedTuple):
    """What is one chain's own."""

    seed: int
    initvals: Any
    n_turns: int  # how many chains must still run in its place, itself included


class Status(NamedTuple):
    """How far a chain has got."""

    share: float = 0.0
    n_simulations: int = 0  # of its budget


class Result(NamedTuple):
    """A chain's trace, or None if it kept no draw."""

    trace: Any = None
    was_interrupted: bool = False


def run_chain(
    job: SamplingRun, task: ChainStart, report: Callable[[Status], None] | None = None
) -> Result:
    """Run a chain. `report` is called after each draw, and may raise `KeyboardInterrupt`."""
    options = {"compute_convergence_checks": False} | job.options | {"progressbar": False}
    states = [step.sampling_state for step in job.steps]
    loggers = ["pymc.sampling.mcmc"]
    if options.pop("quiet", False):
        loggers.append("pymc.stats.convergence")
    with ExitStack() as turn, without_notes(*loggers):
        turn.enter_context(SETTING_UP)
        watch = _Watch(job, task, turn.close, report)
        try:
            trace = pm.sample(
                job.draws,
                tune=job.tune,
                step=job.steps,
                model=job.model,
                chains=1,
                cores=1,
                random_seed=task.seed,
                initvals=task.initvals,
                callback=watch,
                **options,
            )
        except KeyboardInterrupt:
            return Result(None, was_interrupted=True)
        except ValueError as error:  # PyMC's answer to Ctrl-C before the first draw
            if "Not enough samples" not in str(error):
                raise
            return Result(None, was_interrupted=True)
        finally:  # The next chain must not inherit this one's tuning.
            for step, state in zip(job.steps, states, strict=True):
                step.sampling_state = state
    return Result(watch.without_skipped(trace) if watch.n_kept else None, not watch.is_done)


class _Watch:
    """PyMC's callback: it reports a chain's progress, and holds it to its time."""

    def __init__(
        self,
        job: SamplingRun,
        task: ChainStart,
        on_draw: Callable[[], None],
        report: Callable[..., None] | None,
    ) -> None:
        self._job, self._task, self._on_draw, self._report = job, task, on_draw, report
        steps = [step for each in job.steps for step in flatten_steps(each)]
        self._budgeted = next((step for step in steps if isinstance(step, BudgetedStep)), None)
        self._paced = next((step for step in job.steps if isinstance(step, PacedStep)), None)
        setups = [setup for step in steps for setup in getattr(step, "_setups", [])]
        self._tuning_cost = max((getattr(setup, "tuning_cost", 1) for setup in setups), default=1)
        self._start, self._time_spent = math.nan, 0.0
        self.n_tuned = self.n_kept = 0

    @property
    def is_done(self) -> bool:
        """Whether the chain has come to one of its limits."""
        is_spent = self._budgeted is not None and self._budgeted.is_spent
        return is_spent or self.n_kept == self._job.draws or self._is_late

    @property
    def _is_late(self) -> bool:
        return self._time_spent >= 1 and self.n_kept >= _LEAST_DRAWS

    def __call__(self, trace: Any, draw: Any) -> None:
        self._on_draw()
        self.n_kept += not draw.tuning
        self.n_tuned += draw.tuning and not (self._paced and self._paced.is_skipping)
        if self._paced:
            # Its time counts from its first draw, so that the chain that compiles is no shorter.
            now = time.time()
            self._start = now if math.isnan(self._start) else self._start
            allowed = (self._job.deadline - self._start) / self._task.n_turns
            self._time_spent = (now - self._start) / allowed if allowed > 0 else 1
            self._paced.is_skipping = draw.tuning and self._time_spent >= TUNING_SHARE
        if self._report is not None:
            self._report(self._status())
        if self._is_late:
            raise KeyboardInterrupt

    def without_skipped(self, trace: Any) -> Any:
        """Return the trace without the tuning draws that were repeats."""
        if self.n_tuned == self._job.tune:
            return trace
        groups = read_groups(trace)
        for name, group in groups.items():
            if name.startswith("warmup"):
                groups[name] = group.isel(draw=slice(self.n_tuned))
            if "tuning_steps" in group.attrs:
                groups[name] = groups[name].assign_attrs(tuning_steps=self.n_tuned)
        return trace_like(trace, groups)

    def _status(self) -> Status:
        job, cost = self._job, self._tuning_cost
        drawn = (cost * self.n_tuned + self.n_kept) / (cost * job.tune + job.draws)
        spent, n_simulations = self._budgeted.spent if self._budgeted else (0.0, 0)
        return Status(min(max(drawn, spent, self._time_spent), 1), n_simulations)


@contextmanager
def without_notes(*names: str) -> Iterator[None]:
    """Silence these loggers. PyMC's own `quiet` is not safe with threads."""

    def hide(record: logging.LogRecord) -> bool:
        return False

    for name in names:
        logging.getLogger(name).addFilter(hide)
    try:
        yield
    finally:
        for name in names:
            logging.getLogger(name).removeFilter(hide)
