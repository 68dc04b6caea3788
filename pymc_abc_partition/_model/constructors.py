"""`PitmanYorMixture` and `PartitionMixture`: they add a mixture to the current model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pymc_abc_partition._data.data import Data
from pymc_abc_partition._data.observed import array_shape
from pymc_abc_partition._kernel.base_measure import BaseMeasure
from pymc_abc_partition._kernel.context import Context
from pymc_abc_partition._kernel.distribution import DistributionSimulator, is_distribution
from pymc_abc_partition._kernel.simulator import Simulator
from pymc_abc_partition._kernel.tensors import outer_variables
from pymc_abc_partition._model.closure import refuse_random_variables
from pymc_abc_partition._model.mixture import Kernel, Mixture
from pymc_abc_partition._model.registration import register
from pymc_abc_partition.distances import Euclidean
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.priors import MixtureOfFiniteMixtures, PartitionPrior, PitmanYor
from pymc_abc_partition.priors._gibbs import GibbsPrior


def PitmanYorMixture(
    name: str,
    simulator: Callable[..., Any],
    base: Mapping[str, Any],
    observed: Any,
    *,
    strength: float | pt.TensorVariable = 1.0,
    discount: float | pt.TensorVariable = 0.2,
    distance: Distance | None = None,
    logp: Callable[..., float] | None = None,
    dims: str | Sequence[str] | None = None,
) -> pt.TensorVariable:
    r"""Add to the current model a Pitman-Yor mixture whose kernel can only be simulated.

    .. math::

        \rho \sim \mathrm{PY}(\vartheta, \sigma), \quad \theta_j \sim G_0, \quad
        y_i \sim \mathrm{simulator}(\theta_j) \text{ for } i \text{ in cluster } j \text{ of } \rho

    ``pm.sample()`` assigns it to :class:`ABCPartitionStep`.

    Parameters
    ----------
    name
        Of the labels, and the prefix of the mixture's other variables.
    simulator
        ``simulator(rng, **parameters)`` returns one observation, and takes all its randomness
        from the NumPy generator ``rng``. It is passed those parameters of `base` that it names.
        It may also be written for ``pm.Simulator``, with a ``size``; or be a PyMC distribution
        class, like ``pm.StudentT``, whose arguments `base` names.
    base
        The prior :math:`G_0` of one cluster's parameters: names, and PyMC distributions made
        with ``.dist()``. They may be bounded, discrete or vectors, and depend on each other and
        on the model's variables and data.
    observed
        Finite numbers, one observation along the first axis. The index and column names of a
        pandas, polars or xarray object become the trace's coordinates. Or a list, dictionary or
        Series of graphs (networkx's, or dense or sparse matrices); or of any objects, with a
        ``Features`` or ``Custom`` distance. Or a ``pm.Data``, which may be set again later.
    strength
        :math:`\vartheta > -\sigma`. More gives more clusters. A number, or a model's variable.
    discount
        :math:`0 \le \sigma < 1`. More gives more small clusters; 0 is the Dirichlet process.
        A number, or a model's variable.
    distance
        The cost between two observations; by default ``distances.Euclidean()``, or the one
        that suits a ready-made simulator.
    logp
        ``logp(y, **parameters)``, the log density of one observation. Only :class:`MarginalStep`
        uses it, and nothing checks that it is the simulator's. A distribution class brings its own.
    dims
        The name of the observations' dimension, or of each axis of `observed`. By default
        ``f"{name}_obs"``.

    Returns
    -------
    TensorVariable
        Each observation's cluster, numbered from 0 in order of first appearance.

    References
    ----------
    Beraha and Corradin, "Bayesian nonparametric model based clustering with intractable
    distributions: an ABC approach".

    Examples
    --------
    >>> def simulate(rng, mu, sigma):
    ...     return rng.normal(mu, sigma)
    >>> base = {"mu": pm.Normal.dist(0, 5), "sigma": pm.HalfNormal.dist(2)}
    >>> with pm.Model():
    ...     cluster = PitmanYorMixture("cluster", simulate, base, observed=[-3.1, -2.7, 2.9])
    """
    given = {"strength": strength, "discount": discount}
    variables = {key: value for key, value in given.items() if isinstance(value, Variable)}
    prior = PitmanYor(**(given | _initial_settings(variables)))
    return _add(name, simulator, base, observed, prior, variables, distance, logp, dims)


def PartitionMixture(
    name: str,
    simulator: Callable[..., Any],
    base: Mapping[str, Any],
    observed: Any,
    *,
    prior: PartitionPrior,
    distance: Distance | None = None,
    logp: Callable[..., float] | None = None,
    dims: str | Sequence[str] | None = None,
) -> pt.TensorVariable:
    """Add to the current model a mixture with any exchangeable prior on its partition.

    Parameters
    ----------
    name, simulator, base, observed, distance, logp, dims
        As for :func:`PitmanYorMixture`.
    prior
        ``priors.PitmanYor(...)``, ``priors.MixtureOfFiniteMixtures(...)``, or an instance of
        your own subclass of ``priors.PartitionPrior``, which is checked here.

    Returns
    -------
    TensorVariable
        Each observation's cluster, numbered from 0 in order of first appearance.
    """
    return _add(name, simulator, base, observed, prior, {}, distance, logp, dims)


def _add(
    name: str,
    simulator: Any,
    base: Mapping[str, Any],
    observed: Any,
    prior: PartitionPrior,
    settings: dict[str, Any],
    distance: Distance | None,
    logp: Callable[..., float] | None,
    dims: str | Sequence[str] | None,
) -> pt.TensorVariable:
    """Check everything, and only then touch the model. `settings` are the prior's variables."""
    model = pm.modelcontext(None)
    if not isinstance(name, str):
        raise TypeError(f'name must be a string, like "cluster"; got {name!r}')
    distance = getattr(simulator, "_distance", Euclidean()) if distance is None else distance
    if not isinstance(distance, Distance):
        raise TypeError(
            "distance must be None or one of distances, like distances.Euclidean(); wrap a "
            f"function in distances.Features or distances.Custom. Got {distance!r}"
        )
    measure = BaseMeasure(base, model.root)
    if is_distribution(simulator):
        simulator = DistributionSimulator(simulator, measure)
    for role, function in (("simulator", simulator), ("logp", logp)):
        refuse_random_variables(role, function, model.root.free_RVs)
    source = observed if isinstance(observed, SharedVariable) else None
    values = observed if source is None else source.get_value()
    checked = Simulator(simulator, measure, array_shape(values), distance._takes_objects)
    checked.check(data := Data(values, distance, checked.has_objects))
    _check_prior(prior, len(data))
    kernel = Kernel(checked, logp, data)
    mixture = Mixture(model.name_for(name), data, kernel, measure, prior, source)
    return register(model, name, mixture, settings, dims, values)


def _initial_settings(variables: dict[str, Any]) -> dict[str, float]:
    model = pm.modelcontext(None).root
    for argument, variable in variables.items():
        known = outer_variables([variable], model.basic_RVs)
        if any(isinstance(item.type, RandomType) for item in ancestors([variable], known)):
            raise TypeError(
                f"{argument} depends on a distribution that is not in the model; give that a "
                f'name, as in pm.Gamma("{argument}", 2, 2), instead of calling .dist()'
            )
        if variable.ndim:
            raise TypeError(f"{argument} must be a scalar, but {variable} is an array; index it")
    values = Context(model, list(variables.values())).read()
    return dict(zip(variables, map(float, values), strict=True))


def _check_prior(prior: Any, n: int) -> None:
    if not isinstance(prior, PartitionPrior):
        raise TypeError(
            "prior must be an instance of a priors.PartitionPrior, like "
            f"priors.MixtureOfFiniteMixtures(); got {prior!r}"
        )
    if type(prior) not in (PitmanYor, MixtureOfFiniteMixtures):
        if isinstance(prior, GibbsPrior):
            raise TypeError(
                f"prior is a {type(prior).__name__}, which extends a built-in prior; the compiled "
                "sampler would ignore its methods, so subclass priors.PartitionPrior instead"
            )
        prior.check(n)
