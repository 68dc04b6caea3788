"""What `pm.compute_log_likelihood` gives for a mixture's data."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition._methods.gibbs.chain import GibbsTarget
from pymc_abc_partition._methods.gibbs.predictive import Predictive
from pymc_abc_partition._methods.learned.constants import KERNEL
from pymc_abc_partition._methods.learned.loss import estimate_loss
from pymc_abc_partition._methods.learned.step import likelihood_of
from pymc_abc_partition._model.comparison import Use, refuse_newer_priors
from pymc_abc_partition._model.fitted import read_fitted
from pymc_abc_partition._model.reordering import Reordering
from pymc_abc_partition._model.variables import ObservedRV
from pymc_abc_partition._pymc.internals import LOG_DENSITY
from pymc_abc_partition._warn import warn_user

_log = logging.getLogger("pymc")
#: So many draws integrate a member's own parameters out.
_N_NOISES = 16


@_logprob.register(ObservedRV)
def _log_density(op: ObservedRV, values: Any, *inputs: Any, **_: Any) -> Any:
    """In the model's own density the data count for nothing, or NUTS would see them twice."""
    caller = LOG_DENSITY.calling()
    if caller is None:
        return op.log_density(*values)
    model, mixture = caller["umodel"], op.mixture
    density, bound_mixture = mixture.component.density, BoundMixture(model, mixture)
    if mixture.data.observations.is_ragged:  # The result has observations where the data have rows.
        dims = model.named_vars_to_dims  # PyMC works on a copy of the model.
        dims[f"{mixture.name}_observed"] = dims[mixture.name]
    fitted = read_fitted(caller["idata"], model, mixture.name, Use.INFERENCE)
    if fitted.reordering.factor is not None:  # PyMC would not find it in the trace.
        refuse_newer_priors(fitted.trace.random_effects, mixture)
    likelihood = None if density is None else bound_mixture.density.likelihood
    if density is None and fitted.trace.get("constant_data", KERNEL) is not None:
        likelihood = partial(likelihood_of, fitted, mixture.data.observations)
        if (loss := estimate_loss(fitted)) is None:
            warn_user(
                f"the log likelihood of {mixture.name}_observed is the learned kernel's, which may "
                "leave out a term for each observation; compare only fits that share that kernel"
            )
        else:
            _log.info(
                f"The log likelihood of {mixture.name}_observed is learned, and falls short "
                f"of the simulator's by roughly {loss:.2f} nats an observation, or "
                f"{loss * len(mixture.data):.1f} in all. A smaller difference in elpd means little"
            )
    if likelihood is None or bound_mixture.outcomes.names:
        reason = (
            "has no logp" if likelihood is None else f"also explains {bound_mixture.outcomes.names}"
        )
        warn_user(
            f"the log likelihood of {mixture.name}_observed is not available, since the mixture "
            f"{reason}; it is NaN. Compare such models by their posterior predictive draws"
        )
        return pt.as_tensor(np.full(len(mixture.data), np.nan))
    if density is not None and not mixture.component.is_normalised:
        warn_user(
            f"the log likelihood of {mixture.name}_observed is that of your logp. If that leaves "
            "out a constant, do not compare it with another model's"
        )
    return _LeaveOut(bound_mixture, likelihood, fitted.reordering)(*model.value_vars)


class _LeaveOut(Op):
    """Each observation's log density, with its own label summed out.

    Given its label, a lone observation would be judged by an atom fitted to itself, and the
    importance weights of `az.loo` could have an infinite variance.
    """

    __props__ = ("bound_mixture",)

    def __init__(
        self,
        bound_mixture: BoundMixture,
        likelihood: Callable[[], Likelihood],
        reordering: Reordering,
    ) -> None:
        self.bound_mixture, self._likelihood, self._reordering = (
            bound_mixture,
            likelihood,
            reordering,
        )
        self._predictive: Predictive | None = None

    def make_node(self, *inputs: Any) -> Any:
        self._names = [variable.name for variable in inputs]
        return Apply(self, inputs, [pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        bound_mixture, point = self.bound_mixture, dict(zip(self._names, inputs, strict=True))
        point |= self._reordering.of_values(point)
        mixture, prior = bound_mixture.mixture, bound_mixture.prior(point)
        values = mixture.base.layout.atoms_of(
            {name: point[f"{mixture.name}_{name}"] for name in mixture.base.layout.shapes}
        )
        if self._predictive is None:
            target = GibbsTarget(
                prior.given(values[0]),
                self._likelihood(),
                random_effects=mixture.random_effects,
                is_whole=mixture.varies_wholly,
            )
            is_random, rng = bound_mixture.hyperparameters.is_random, np.random.default_rng(0)
            self._predictive = Predictive(target, is_random, _N_NOISES, rng)
        outputs[0][0] = self._predictive.leave_out(prior, point[mixture.name], values)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_predictive": None}  # It holds addresses.
