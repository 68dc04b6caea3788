"""What the step methods share: running a chain for each mixture, in PyMC's terms."""

import logging
import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np
import pymc as pm
from pymc.stats.convergence import SamplerWarning
from pymc.step_methods.compound import StepMethodState

from pymc_abc_partition._component.context import Point
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition._mcmc.initvals import refuse_misplaced_starts
from pymc_abc_partition._mcmc.memory import check_memory
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._model.constants import record_in
from pymc_abc_partition._model.description import record_behaviour
from pymc_abc_partition._model.mixture import Mixture
from pymc_abc_partition._model.prior_sample import draw_prior_sample
from pymc_abc_partition._model.variables import OTHER_METHOD
from pymc_abc_partition._pymc.filters import ignore_constant_label_warning
from pymc_abc_partition._pymc.internals import SAMPLE
from pymc_abc_partition._pymc.steps import ChainAwareStep, OnInstances, drop_repeated_observed
from pymc_abc_partition._trace.formats import BEHAVIOUR, PRIOR_SAMPLE, method_flag, pack_text

_log = logging.getLogger("pymc")
#: The type and shape of each statistic, named without the mixture's prefix.
Declarations = dict[str, tuple[type, list[int]]]


class Saved(NamedTuple):
    """Where a chain of an earlier run stopped."""

    snapshot: Snapshot
    statistics: dict[str, Any]  # of its last draw


class Refit(NamedTuple):
    """How to fit other data: a function from the labels to a step, which pickles; and its cost.

    If that step's epsilon may be loose, `make_tighter` gives one with the default, for comparison.
    """

    make_step: Callable[[Any], "MixtureStep"]
    cost: str
    make_tighter: Callable[[Any], "MixtureStep"] | None = None


class ChainSampler(Protocol):
    """One chain of one mixture. It tunes until it is frozen."""

    def condition(self, point: Point) -> None:
        """Go on under the present values of the model's other variables."""

    def freeze(self) -> SamplerWarning | None:
        """End tuning."""

    def advance(self) -> Snapshot:
        """Make one draw."""

    def statistics(self, snapshot: Any) -> dict[str, Any]:
        """Describe the draw just made."""


class SamplerSetup(Protocol):
    """What all the chains of one mixture share. It pickles."""

    @property
    def method(self) -> str:
        """Its name in the table of methods."""

    @property
    def declarations(self) -> Declarations:
        """The statistics that its runs give."""

    def start(
        self, rng: np.random.Generator, point: Point | None, saved: Saved | None
    ) -> ChainSampler:
        """Begin a chain: where it was saved, or else from the point's labels if they were given."""


class MixtureStep(ChainAwareStep):
    """A step method for mixtures. A subclass says how to sample one."""

    _state_class = StepMethodState
    #: For the run's first line: how a user asks for this step, and for the likeliest other one.
    title: str
    alternative: str
    #: Whether its posterior is that of the mixture's `logp`.
    uses_density = False
    tune: bool
    _is_frozen: bool
    _runs: list[ChainSampler]
    _written: dict[str, Any]

    def __init__(self, vars: Any, model: pm.Model | None, rng: Any, blocked: bool) -> None:
        if not blocked:
            raise ValueError("blocked must be True, got False; a mixture's variables move as one")
        drop_repeated_observed(model := pm.modelcontext(model))
        mixtures = find_mixtures(model, vars)
        self._check_memory = partial(check_memory, model, mixtures)
        self._check_memory()
        refuse_misplaced_starts()
        if not (SAMPLE.calling() or {}).get("quiet"):
            for mixture in mixtures:
                _log.info(self._describe_choice(mixture))
        self._model = model
        self._bound_mixtures = [BoundMixture(model, mixture) for mixture in mixtures]
        self._setups = [self._setup(bound_mixture) for bound_mixture in self._bound_mixtures]
        self._saved: list[Saved] = []
        self._records: dict[str, dict[str, Any]] = {}
        for mixture in mixtures:
            records: dict[str, Any] = {
                BEHAVIOUR: pack_text(record_behaviour(mixture, self.uses_density))
            }
            self._records[mixture.name] = records
            if mixture.random_effects is not None:
                records[PRIOR_SAMPLE] = draw_prior_sample(model, mixture)
        self.vars = [
            variable
            for bound_mixture in self._bound_mixtures
            for variable in bound_mixture.value_vars
        ]
        self.stats_dtypes_shapes: dict[str, Any] = {}
        for bound_mixture, setup in zip(self._bound_mixtures, self._setups, strict=True):
            for name, form in (
                *setup.declarations.items(),
                (method_flag(setup.method), (bool, [])),
            ):
                self.stats_dtypes_shapes[f"{bound_mixture.mixture.name}_{name}"] = form
        self.stats_dtypes_shapes["warning"] = SamplerWarning, None
        self.set_rng(rng)
        ignore_constant_label_warning()

    @OnInstances
    def stats_dtypes(self) -> list[dict[str, Any]]:
        """The statistics' types. PyMC asks as it sets up the trace, which may be too large."""
        declared = self.stats_dtypes_shapes.items()
        sizes = (
            np.dtype(kind).itemsize * math.prod(shape) for _, (kind, shape) in declared if shape
        )
        self._check_memory(sum(sizes))
        refuse_misplaced_starts()  # for a step that was made before the call
        for mixture, records in self._records.items():  # Another step may have run since.
            record_in(self._model, mixture, records)
        # Its default backend ignores the shapes, and keeps arrays only as objects.
        return [{name: object if shape else kind for name, (kind, shape) in declared}]

    @property
    def calls_python(self) -> bool:
        """Whether a chain runs a function of the user's that numba has not compiled."""
        return not all(item.is_compiled for each in self._bound_mixtures for item in each.callbacks)

    def step(self, point: dict[str, Any]) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """Return the next point, and the statistics of the draw."""
        if not self._runs:
            for bound_mixture in self._bound_mixtures:
                bound_mixture.refuse_changes()
            saved = self._find_saved(point)
            self._runs = [setup.start(self.rng, point, saved) for setup in self._setups]
        elif any(
            point[name] is not value and (point[name] != value).any()
            for name, value in self._written.items()
        ):
            raise RuntimeError(OTHER_METHOD)
        statistics: dict[str, Any] = {"warning": None}
        is_freezing, self._is_frozen = not (self.tune or self._is_frozen), not self.tune
        for bound_mixture, setup, run in zip(
            self._bound_mixtures, self._setups, self._runs, strict=True
        ):
            # Freezing may run sweeps, and changes what `condition` does: so it stands between two.
            if bound_mixture.varies:
                run.condition(point | self._written)
            if is_freezing:
                statistics["warning"] = run.freeze() or statistics["warning"]
                if bound_mixture.varies:
                    run.condition(point | self._written)
            snapshot = run.advance()
            self._written.update(bound_mixture.to_point(snapshot))
            names = _prefixed(
                bound_mixture.mixture.name, setup.method, *(own := run.statistics(snapshot))
            )
            statistics.update(zip(names, (True, *own.values()), strict=True))
        return point | self._written, [statistics]

    def __getstate__(self) -> dict[str, Any]:
        # A running chain holds addresses, which mean nothing in another process.
        return vars(self) | {"_runs": []}

    @abstractmethod
    def _setup(self, bound_mixture: BoundMixture) -> SamplerSetup:
        """Decide how to sample one mixture."""

    def _describe_choice(self, mixture: Mixture) -> str:
        members, otherwise = "members who are all alike", "vary=True"
        if mixture.random_effects is not None:
            names = ", ".join(mixture.random_effects.axes)
            members, otherwise = f"members who vary in {names}", "vary=False"
        return (
            f"{mixture.name}: {self.title}, with {members}. To choose otherwise, sample with a "
            f"step such as step=pap.{self.alternative}(), or give the mixture {otherwise}"
        )

    def _find_saved(self, point: Point) -> Saved | None:
        """PyMC does not say which chain this is, so go by its first point."""
        for saved in self._saved:
            values = self._bound_mixtures[0].to_point(saved.snapshot)
            if all(np.allclose(point[name], value, 1e-12, 0) for name, value in values.items()):
                return saved
        return None

    def _begin_chain(self) -> None:
        self._runs, self._written = [], {}
        self.tune, self._is_frozen = True, False


@cache
def _prefixed(mixture: str, method: str, *statistics: str) -> list[str]:
    return [f"{mixture}_{name}" for name in (method_flag(method), *statistics)]
