"""What we rely on inside PyMC, where it offers a plugin no other way.

Importing the package changes none of it. `install` checks all of it and puts the wrappers in place
when a mixture is built or unpickled, so a PyMC that has changed gives an error and no wrong answer.
"""

import importlib
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import pymc as pm


class Internal(NamedTuple):
    """A function of PyMC's, the local variables of it that we read, and why we need it."""

    module: str
    name: str
    variables: tuple[str, ...]
    reason: str

    def function(self) -> Callable[..., Any]:
        """Return it, or raise if it is no longer as we know it."""
        try:
            function = getattr(importlib.import_module(self.module), self.name)
        except (ImportError, AttributeError):
            raise self._changed(f"has no {self.module}.{self.name}") from None
        code = inspect.unwrap(function).__code__
        if missing := set(self.variables) - {*code.co_varnames, *code.co_cellvars}:
            raise self._changed(f"has no variable {min(missing)!r} in {self.module}.{self.name}")
        return function

    def calling(self) -> dict[str, Any] | None:
        """Return its `variables`, if we were called from within it."""
        code, frame = inspect.unwrap(self.function()).__code__, inspect.currentframe()
        while frame and frame.f_code is not code:
            frame = frame.f_back
        if frame is None:
            return None
        return {name: frame.f_locals[name] for name in self.variables if name in frame.f_locals}

    def _changed(self, change: str) -> RuntimeError:
        return RuntimeError(
            f"PyMC {pm.__version__} {change}, which pymc-abc-partition needs {self.reason}; "
            "upgrade pymc-abc-partition, or install an earlier PyMC"
        )


SAMPLE = Internal(
    "pymc.sampling.mcmc",
    "sample",
    (
        *("model", "initvals", "progressbar", "quiet", "trace", "var_names", "kwargs"),
        *("tune", "draws", "chains", "cores", "discard_tuned_samples"),
    ),
    "to learn a run's size, starts, options and verbosity, of which a step is not told",
)
LOG_DENSITY = Internal(
    "pymc.stats.log_density",
    "compute_log_density",
    ("umodel", "idata"),
    "to give the data a log likelihood there, and none in the model's own density",
)
LOGP = Internal("pymc.logprob.basic", "logp", (), "to refuse, where it would return 0")
FIND_MAP = Internal("pymc.tuning.starting", "find_MAP", (), "to refuse, since it hides errors")
PRIOR_PREDICTIVE = Internal(
    "pymc.sampling.forward", "sample_prior_predictive", ("model",), "to check the number of rows"
)
POSTERIOR_PREDICTIVE = Internal(
    "pymc.sampling.forward",
    "sample_posterior_predictive",
    ("model", "idata", "observed_data", "_trace"),
    "to check that a trace belongs to the data and the model",
)
FORWARD_FUNCTION = Internal(
    "pymc.sampling.forward",
    "compile_forward_sampling_function",
    ("outputs", "constant_data", "vars_in_trace"),
    "to see which of a mixture's variables are drawn anew",
)
CONVERGENCE_CHECKS = Internal(
    "pymc.sampling.mcmc",
    "run_convergence_checks",
    ("idata", "model"),
    "to judge a mixture by its clusters",
)
IN_PROCESSES = Internal(
    "pymc.sampling.mcmc", "_mp_sample", ("step", "mp_ctx"), "to keep chains from forking after JAX"
)
INTERNALS = (
    *(SAMPLE, LOG_DENSITY, LOGP, FIND_MAP, PRIOR_PREDICTIVE, POSTERIOR_PREDICTIVE),
    *(FORWARD_FUNCTION, CONVERGENCE_CHECKS, IN_PROCESSES),
)

_waiting: dict[Internal, Callable[..., Any]] = {}


def wrap_later(internal: Internal, wrapper: Callable[..., Any]) -> None:
    """Have `install` replace a function by `wrapper(function, *arguments, **options)`."""
    _waiting[internal] = wrapper


def install() -> None:
    """Raise if PyMC has changed, and put in place the wrappers that are not yet."""
    for internal in INTERNALS:
        internal.function()
    while _waiting:
        _wrap(*_waiting.popitem())


def _wrap(internal: Internal, wrapper: Callable[..., Any]) -> None:
    @wraps(function := internal.function())
    def wrapped(*arguments: Any, **options: Any) -> Any:
        return wrapper(function, *arguments, **options)

    setattr(importlib.import_module(internal.module), internal.name, wrapped)
