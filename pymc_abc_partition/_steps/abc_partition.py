"""`ABCPartitionStep`: the sampler as a PyMC step method."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np
import pymc as pm
from pymc.stats.convergence import SamplerWarning
from pymc.step_methods.compound import Competence, StepMethodState
from rich.progress import TextColumn
from rich.table import Column

from pymc_abc_partition._compat import ChainAwareStep, ignore_constant_label_warning
from pymc_abc_partition._model.variables import OTHER_METHOD, mixture_of
from pymc_abc_partition._sampler.tuning import choose_settings
from pymc_abc_partition._steps.binding import Binding, find_mixtures
from pymc_abc_partition._steps.run import Run, declare_statistics

_CHEAP_SWEEPS = 60
_COSTLY_SWEEPS = 20


class ABCPartitionStep(ChainAwareStep):
    r"""Sample the partition of a :func:`PitmanYorMixture` by approximate Bayesian computation.

    The target is

    .. math::

        p(\rho) \prod_j G_0(\theta_j) \prod_i K(s_i \mid \theta_{\rho(i)})
        \, 1[W_q(y, s) \le \varepsilon],

    where :math:`W_q` is the :math:`q`-th root of the mean of cost :math:`^q` under the optimal
    matching of synthetic data :math:`s` to observations :math:`y`. That matching carries the
    labels over. ``pm.sample()`` assigns this step by itself; make one only to set options.

    Parameters
    ----------
    vars
        The mixtures to sample; by default all of the model's.
    epsilon
        The threshold, in the data's units. ``"auto"`` finds it by pilot runs that depend on the
        model and the data alone, so all chains share it.
    q
        The order of the Wasserstein distance, at least 1. With 2, one heavy-tailed point can
        set the threshold.
    method
        ``"local"``: site, atom and split-merge moves.
    solver
        ``"exact"`` matching, which is also what ``"auto"`` chooses.
    sweeps
        Sweeps in one draw; a sweep has a site move for each observation. ``"auto"`` is 60 for
        scalar data with a compiled simulator, and otherwise 20.
    model
        By default the current one.
    rng, initial_point, compile_kwargs, blocked
        Passed by PyMC to every step method. Seed a run with ``pm.sample(random_seed=...)``.
    """

    name = "abc_partition"
    _state_class = StepMethodState
    tune: bool
    _runs: list[Run]
    _written: dict[str, Any]

    def __init__(
        self,
        vars: Any = None,
        *,
        epsilon: float | str = "auto",
        q: float = 1,
        method: str = "local",
        solver: str = "auto",
        sweeps: int | str = "auto",
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        _check_options(epsilon, q, method, solver, sweeps)
        if not blocked:
            raise ValueError("blocked must be True, got False; a mixture's variables move as one")
        model = pm.modelcontext(model)
        self._is_automatic = epsilon == "auto"
        self._bindings = [Binding(model, item, float(q)) for item in find_mixtures(model, vars)]
        self._settings = [
            choose_settings(binding.target, None if self._is_automatic else float(epsilon))
            for binding in self._bindings
        ]
        self._sweeps = None if sweeps == "auto" else int(sweeps)
        self.vars = [variable for binding in self._bindings for variable in binding.value_vars]
        self.stats_dtypes_shapes = {
            f"{binding.mixture.name}_{name}": declaration
            for binding in self._bindings
            for name, declaration in declare_statistics(binding.target).items()
        } | {"warning": (SamplerWarning, None)}
        # PyMC's default backend ignores the shapes, and keeps arrays only as objects.
        declared = self.stats_dtypes_shapes.items()
        self.stats_dtypes = [{name: object if shape else kind for name, (kind, shape) in declared}]
        self.stats_dtypes[0]["warning"] = SamplerWarning
        self.set_rng(rng)
        ignore_constant_label_warning()

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Return the next point, and the statistics of the draw."""
        if not self._runs:
            self._runs = self._start_runs(point)
        elif any((point[name] != value).any() for name, value in self._written.items()):
            raise RuntimeError(OTHER_METHOD)
        statistics: dict[str, Any] = {"warning": None}
        for binding, run in zip(self._bindings, self._runs, strict=True):
            name = binding.mixture.name
            if run.is_tuning and not self.tune:
                warning = run.freeze(name, must_arrive=not self._is_automatic)
                statistics["warning"] = statistics["warning"] or warning
            reading, own = run.draw()
            self._written.update(binding.to_point(reading))
            statistics.update({f"{name}_{key}": value for key, value in own.items()})
        return point | self._written, [statistics]

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        """Claim a mixture's variables, and no others."""
        return Competence.IDEAL if mixture_of(var) else Competence.INCOMPATIBLE

    def __getstate__(self) -> dict[str, Any]:
        # A running chain holds addresses, which mean nothing in another process.
        return vars(self) | {"_runs": []}

    def _begin_chain(self) -> None:
        self._runs = []
        self._written = {}
        self.tune = True

    def _start_runs(self, point: dict[str, Any]) -> list[Run]:
        runs = []
        for binding, settings in zip(self._bindings, self._settings, strict=True):
            binding.refuse_initial_values(point)
            is_cheap = binding.is_compiled and binding.target.observed.shape[1] == 1
            n_sweeps = self._sweeps or (_CHEAP_SWEEPS if is_cheap else _COSTLY_SWEEPS)
            runs.append(Run(binding.target, settings, n_sweeps, self.rng))
        return runs

    @staticmethod
    def _progressbar_config(n_chains: int = 1) -> tuple[list[TextColumn], dict[str, list[float]]]:
        columns = [
            TextColumn("{task.fields[epsilon]:.3g}", table_column=Column("Epsilon", ratio=1)),
            TextColumn("{task.fields[site_rate]:.2f}", table_column=Column("Accept", ratio=1)),
        ]
        return columns, {"epsilon": [np.nan] * n_chains, "site_rate": [np.nan] * n_chains}

    def _make_progressbar_update_functions(self) -> tuple[Callable[..., dict[str, Any]]]:
        name = self._bindings[0].mixture.name

        def update(statistics: dict[str, Any]) -> dict[str, Any]:
            return {
                "epsilon": statistics[f"{name}_epsilon"],
                "site_rate": statistics[f"{name}_site_acceptance_rate"],
                "failing": not statistics[f"{name}_reached_epsilon"],
            }

        return (update,)


def _check_options(epsilon: Any, q: Any, method: Any, solver: Any, sweeps: Any) -> None:
    if not (_is_auto(epsilon) or (isinstance(epsilon, Real) and float(epsilon) >= 0)):
        raise ValueError(
            f'epsilon must be "auto" or a number >= 0 in the data\'s units, got {epsilon!r}'
        )
    if not (isinstance(q, Real) and 1 <= float(q) < math.inf):
        raise ValueError(f"q must be a finite number >= 1, got {q!r}; the default is 1")
    if method != "local":
        raise ValueError(f'method must be "local", got {method!r}')
    if solver not in ("auto", "exact"):
        raise ValueError(f'solver must be "auto" or "exact", got {solver!r}')
    if not (_is_auto(sweeps) or (isinstance(sweeps, Integral) and int(sweeps) >= 1)):
        raise ValueError(f'sweeps must be "auto" or an integer >= 1, got {sweeps!r}')


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"
