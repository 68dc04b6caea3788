"""`PitmanYorMixture` and `PartitionMixture`: they add a mixture to the current model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.type import RandomType

from pymc_abc_partition._component.base_measure import BaseMeasure
from pymc_abc_partition._component.context import Context
from pymc_abc_partition._component.distribution import is_distribution
from pymc_abc_partition._component.switch import functions_in
from pymc_abc_partition._component.tensors import outer_variables
from pymc_abc_partition._data.groups import is_groupby
from pymc_abc_partition._model.closure import refuse_random_variables
from pymc_abc_partition._model.mixture import Component, Mixture
from pymc_abc_partition._model.reading import DataOptions, read_component
from pymc_abc_partition._model.registration import register
from pymc_abc_partition._model.several_models import switch_densities, with_model_entry
from pymc_abc_partition._random_effects.default_variation import default_variation
from pymc_abc_partition._random_effects.effects import set_apart
from pymc_abc_partition._random_effects.priors import build_random_effects
from pymc_abc_partition._random_effects.variation import Variation, read_variation
from pymc_abc_partition.distances import Features
from pymc_abc_partition.distances._distance import Distance
from pymc_abc_partition.priors import MixtureOfFiniteMixtures, PartitionPrior, PitmanYor
from pymc_abc_partition.priors._gibbs import GibbsPrior


def PitmanYorMixture(
    name: str,
    simulator: Callable[..., Any] | Mapping[str, Callable[..., Any]],
    base: Mapping[str, Any],
    observed: Any,
    *,
    strength: float | pt.TensorVariable = 1.0,
    discount: float | pt.TensorVariable = 0.2,
    distance: Distance | None = None,
    logp: Callable[..., float] | Mapping[str, Callable[..., float]] | None = None,
    dims: str | Sequence[str] | None = None,
    covariates: Any = None,
    shared: Mapping[str, Any] | None = None,
    allow_missing: bool | str = False,
    batched: bool = False,
    vary: bool | Sequence[str] | Variation | None = None,
) -> pt.TensorVariable:
    r"""Add to the current model a Pitman-Yor mixture of what can only be simulated.

    .. math::

        \rho \sim \mathrm{PY}(\vartheta, \sigma), \quad \theta_j \sim G_0, \quad
        y_i \sim \mathrm{simulator}(\theta_j) \text{ for } i \text{ in cluster } j \text{ of } \rho

    Plain ``pm.sample()`` takes :class:`MarginalStep` if there is a density;
    :class:`ABCPartitionStep` if an observation is one or two numbers, or if you give a `distance`
    other than ``Features``; and otherwise :class:`LearnedStep`. ABC is taken only for a mixture of
    one simulator, with no designs, `shared`, `batched` or variation.

    Parameters
    ----------
    name
        Of the labels, and the prefix of the mixture's other variables.
    simulator
        ``simulator(rng, **parameters)`` returns one observation, and takes all its randomness
        from the NumPy generator ``rng``. It is passed those parameters of `base` that it names.
        If it names ``size``, that is the shape of the observation that it stands for. It may also
        be written for ``pm.Simulator``; or be a PyMC distribution class, like ``pm.StudentT``,
        whose arguments `base` names. A dictionary of simulators, by name, lets each cluster follow
        one of them; see :func:`model_probabilities`. `logp` may then be such a dictionary too.
    base
        The prior :math:`G_0` of one cluster's parameters: names, and PyMC distributions made
        with ``.dist()``. They may be bounded, discrete or vectors, and depend on each other and
        on the model's variables and data.
    observed
        Finite numbers, one observation along the first axis. The index and column names of a
        pandas, polars or xarray object become the trace's coordinates. Or a list, dictionary or
        Series of graphs (networkx's, or dense or sparse matrices); or of any objects, with a
        ``Features`` or ``Custom`` distance. Or a ``pm.Data``, which may be set again later.
        Observations may differ in length: pass a list or a mapping of arrays or frames, or a
        pandas or polars groupby of a long table. Within a group, rows keep the table's order.
    strength
        :math:`\vartheta > -\sigma`. More gives more clusters. A number, or a model's variable.
    discount
        :math:`0 \le \sigma < 1`. More gives more small clusters; 0 is the Dirichlet process.
        A number, or a model's variable.
    distance
        The cost between two observations; by default ``distances.Euclidean()``, the one that
        suits a ready-made simulator, or ``distances.Table()`` for trials and series with designs.
    logp
        ``logp(y, **parameters)``, the log density of one observation. With it the posterior is
        exact, so it must be the simulator's. A distribution class brings its own.
    dims
        The name of the observations' dimension, or of each axis of `observed`. By default
        ``f"{name}_obs"``.
    covariates
        What is known of each observation beforehand: a mapping from names to a number or an array
        for each, a data frame with a row for each, or a groupby with a row for each of theirs.
        Labelled ones are lined up by name. The simulator, `logp` and a ``Features`` function are
        passed those that they name. Booleans become 0.0 and 1.0, and categories their codes.
    shared
        Like `base`, but each parameter has one value for all clusters. `base` may depend on them.
    allow_missing
        With ``True``, NaN in an observation is missing at random, and the same cells of its
        simulations are blanked. With ``"simulated"`` it is an outcome that the simulator makes too,
        such as a dropout; an observation or a simulation that ends early is filled up with NaN.
        Either way, `logp` and a ``Features`` function are given the NaN.
    batched
        Whether the simulator is passed each argument with a leading axis, and returns that many
        observations. They are all of one length.
    vary
        Lets each member have its own parameters about its cluster's, as real people do. ``True``
        is every continuous entry of `base` that the simulator takes; or give a list of names, or a
        :class:`Variation`. :func:`subgroups` then says whether there are subgroups at all.
        ``False`` is the paper's model, whose members are all alike. By default they vary if the
        median observation has more than four values, and more than `base` has coordinates; unless
        a `distance` asks for ABC.

    Returns
    -------
    TensorVariable
        Each observation's cluster, numbered from 0 in order of first appearance.

    See Also
    --------
    PartitionMixture, diagnose, summary

    References
    ----------
    Beraha and Corradin, "Bayesian nonparametric model based clustering with intractable
    distributions: an ABC approach".

    Examples
    --------
    >>> def simulate(rng, mu, sigma):
    ...     return rng.normal(mu, sigma)
    >>> base = {"mu": pm.Normal.dist(0, 5), "sigma": pm.HalfNormal.dist(2)}
    >>> with pm.Model() as model:
    ...     cluster = PitmanYorMixture("cluster", simulate, base, observed=[-3.1, -2.7, 2.9])
    >>> [variable.name for variable in model.free_RVs]
    ['cluster', 'cluster_mu', 'cluster_sigma', 'cluster_entropy']
    """
    given = {"strength": strength, "discount": discount}
    variables = {key: value for key, value in given.items() if isinstance(value, Variable)}
    prior = PitmanYor(**(given | _initial_settings(variables)))
    options = DataOptions(covariates, shared, allow_missing, batched)
    return _add(
        name, simulator, base, observed, prior, variables, distance, logp, dims, options, vary
    )


def PartitionMixture(
    name: str,
    simulator: Callable[..., Any] | Mapping[str, Callable[..., Any]],
    base: Mapping[str, Any],
    observed: Any,
    *,
    prior: PartitionPrior,
    distance: Distance | None = None,
    logp: Callable[..., float] | Mapping[str, Callable[..., float]] | None = None,
    dims: str | Sequence[str] | None = None,
    covariates: Any = None,
    shared: Mapping[str, Any] | None = None,
    allow_missing: bool | str = False,
    batched: bool = False,
    vary: bool | Sequence[str] | Variation | None = None,
) -> pt.TensorVariable:
    """Add to the current model a mixture with any exchangeable prior on its partition.

    Parameters
    ----------
    name, simulator, base, observed, distance, logp, dims
        As for :func:`PitmanYorMixture`.
    covariates, shared, allow_missing, batched, vary
        As for :func:`PitmanYorMixture`.
    prior
        ``priors.PitmanYor(...)``, ``priors.MixtureOfFiniteMixtures(...)``, or an instance of
        your own subclass of ``priors.PartitionPrior``, which is checked here.

    Returns
    -------
    TensorVariable
        Each observation's cluster, numbered from 0 in order of first appearance.

    See Also
    --------
    PitmanYorMixture, priors.MixtureOfFiniteMixtures

    Examples
    --------
    >>> prior = priors.MixtureOfFiniteMixtures()
    >>> with pm.Model():
    ...     cluster = PartitionMixture("cluster", simulate, base, y, prior=prior, logp=logp)
    ...     idata = pm.sample()
    >>> np.bincount(point_estimate(idata, max_clusters=2)).tolist()
    [10, 10]
    """
    options = DataOptions(covariates, shared, allow_missing, batched)
    return _add(name, simulator, base, observed, prior, {}, distance, logp, dims, options, vary)


def _add(
    name: str,
    simulator: Any,
    base: Mapping[str, Any],
    observed: Any,
    prior: PartitionPrior,
    settings: dict[str, Any],
    distance: Distance | None,
    logp: Callable[..., float] | Mapping[str, Callable[..., float]] | None,
    dims: str | Sequence[str] | None,
    options: DataOptions,
    vary: Any,
) -> pt.TensorVariable:
    """Check everything, and only then touch the model. `settings` are the prior's variables."""
    model = pm.modelcontext(None)
    if not isinstance(name, str):
        raise TypeError(f'name must be a string, like "cluster"; got {name!r}')
    base = with_model_entry(simulator, base, options.shared, options.batched)
    measure = BaseMeasure(base, model.root, options.shared)
    for role, given in (("simulator", simulator), ("logp", logp)):
        for function in functions_in(given):
            if not is_distribution(function):
                refuse_random_variables(role, function, model.root.free_RVs)
    source = observed if isinstance(observed, SharedVariable) else None
    if source is not None and (options.covariates is not None or options.allow_missing):
        raise TypeError(
            f"observed is the pm.Data {source.name!r}, and covariates and gaps would not follow "
            "when it is set; pass its values, and use predict() for new observations"
        )
    values = observed if source is None else source.get_value()
    variation, predictors = read_variation(vary), None
    if variation is not None:
        functions = *functions_in(simulator), *functions_in(logp), getattr(distance, "fn", None)
        predictors, covariates = set_apart(variation, values, options.covariates, functions)
        options = options._replace(covariates=covariates)
    checked, data, names = read_component(simulator, measure, values, distance, options)
    _check_prior(prior, len(data))
    component = Component(checked, switch_densities(logp, checked, data), data)
    is_plain = options.are_defaults and data.designs.is_trivial and component.models is None
    is_plain &= not is_groupby(values)
    asks_for_abc = is_plain and not (distance is None or isinstance(distance, Features))
    if vary is None:
        variation = default_variation(checked, data, asks_for_abc)
    random_effects = None
    if variation is not None:
        random_effects, measure = build_random_effects(
            variation, checked, predictors, base, options.shared or {}, model.root
        )
    mixture = Mixture(model.name_for(name), data, component, measure, prior, source, random_effects)
    mixture.is_plain, mixture.asks_for_abc, mixture.variation = is_plain, asks_for_abc, variation
    return register(model, name, mixture, settings, dims, names)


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
