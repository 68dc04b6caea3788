"""`LearnedStep`: Gibbs sampling with a learned likelihood."""

import dataclasses
import math
import os
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._checks import read_count_or_auto
from pymc_abc_partition._component.context import Point
from pymc_abc_partition._component.likelihood import Likelihood
from pymc_abc_partition._data.designs import Observations
from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition._mcmc.mixture_step import MixtureStep, Refit, Saved
from pymc_abc_partition._methods.gibbs.pilot import run_pilot
from pymc_abc_partition._methods.gibbs.sampler import GibbsSampler
from pymc_abc_partition._methods.gibbs.setup import GibbsSetup
from pymc_abc_partition._methods.learned.adoption import adopt, check_range
from pymc_abc_partition._methods.learned.constants import constants_of, read_copies, read_kernel
from pymc_abc_partition._methods.learned.copies import Copies, make_copies, pilot_among
from pymc_abc_partition._methods.learned.feature_model.assessment import MOST_NOVELTY
from pymc_abc_partition._methods.learned.feature_model.heads.density import MOST_NUMBERS
from pymc_abc_partition._methods.learned.kernel import LearnedKernel
from pymc_abc_partition._methods.learned.learn import (
    learn_once,
)
from pymc_abc_partition._methods.learned.network.outliers import USUAL_SHARE, DataLikelihood
from pymc_abc_partition._methods.learned.options import LearningOptions
from pymc_abc_partition._methods.learned.origin import summaries_of
from pymc_abc_partition._methods.learned.simulations.belonging import generic_features_for
from pymc_abc_partition._methods.learned.simulations.design_kinds import conform
from pymc_abc_partition._model.constants import record_in
from pymc_abc_partition._model.fitted import Fitted
from pymc_abc_partition._pymc.internals import SAMPLE
from pymc_abc_partition._pymc.steps import OnInstances
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._warn import warn_user

_OTHER_KERNEL = "pass the model that it was learned for, or learn another"
_DESIGN_MARGIN = 0.15


class LearnedStep(MixtureStep):
    """Sample a mixture by Gibbs sampling, with a likelihood learned from simulations.

    All the simulations are made before sampling, so their number does not grow with the data or
    the draws. The posterior is approximate in ways that R-hat cannot see: the network errs, and so
    do the surrogates through which it is sampled. :func:`diagnose` measures both.

    ``pm.sample()`` takes this step for a mixture without a density, unless ABC suits it; see
    :func:`PitmanYorMixture`. ``pm.sample(learned={...})`` sets its options.
    The trace keeps the kernel, so :func:`resume` and :func:`predict` need no new simulations.

    Parameters
    ----------
    vars
        The mixtures to sample; by default all of the model's.
    kernel
        A :class:`LearnedKernel`. By default one is learned now.
    simulations, reader, max_seconds, executor, store, random_seed, progressbar
        For :func:`learn_kernel`, if no `kernel` is given.
    outliers
        The share of rows that come from anywhere, and not from the simulator: lapses, or slips of
        the pen. ``"auto"`` estimates it. A number fixes it, and 0 allows none. It needs a kernel
        that models the values.
    sweeps
        Passes over the observations and the clusters in one draw. ``"auto"`` is from 2 to 5, or
        with ``vary`` as for :class:`MarginalStep`.
    model
        By default the current one.
    rng, initial_point, compile_kwargs, blocked
        Passed by PyMC to every step method. Seed a run with ``pm.sample(random_seed=...)``.

    See Also
    --------
    learn_kernel, ABCPartitionStep, MarginalStep

    Examples
    --------
    >>> with model:
    ...     idata = pm.sample(step=LearnedStep())
    >>> np.bincount(point_estimate(idata, max_clusters=2)).tolist()
    [10, 10]
    """

    name, title, alternative = "learned", "LearnedStep", "ABCPartitionStep"
    calls_python = True  # Each chain probes the simulator as it begins.

    def __init__(
        self,
        vars: Any = None,
        *,
        kernel: LearnedKernel | None = None,
        simulations: int | None = None,
        reader: bool | str = "auto",
        outliers: float | str = "auto",
        max_seconds: float | None = None,
        executor: Any = None,
        store: str | os.PathLike[str] | None = None,
        random_seed: Any = 0,
        progressbar: bool = True,
        sweeps: int | str = "auto",
        model: pm.Model | None = None,
        rng: Any = None,
        initial_point: Any = None,
        compile_kwargs: Any = None,
        blocked: bool = True,
    ) -> None:
        self._sweeps, self._outliers = read_count_or_auto("sweeps", sweeps), _read_share(outliers)
        if (caller := SAMPLE.calling()) is not None:  # It is making this step.
            progressbar &= bool(caller.get("progressbar", True)) and not caller.get("quiet")
        options = LearningOptions(
            simulations, max_seconds, executor, store, random_seed, progressbar, reader
        )
        _check_options(kernel, options, len(find_mixtures(pm.modelcontext(model), vars)))
        self._given: tuple[LearnedKernel | None, LearningOptions] = kernel, options
        super().__init__(vars, model, rng, blocked)
        # The step is pickled for other processes, with the arguments that PyMC remembers.
        del self._given
        for argument in ("kernel", "executor"):
            self.__getnewargs_ex__()[1].pop(argument, None)

    @OnInstances
    def stats_dtypes(self) -> list[dict[str, Any]]:
        """The statistics' types. PyMC asks as a run begins, perhaps after another step's."""
        for setup in self._setups:
            assert isinstance(setup, LearnedSetup)
            setup.is_checked = False
            record_in(self._model, setup.bound_mixture.mixture.name, setup.constants)
        return super().stats_dtypes

    def _setup(self, bound_mixture: BoundMixture) -> "LearnedSetup":
        (kernel, options), mixture = self._given, bound_mixture.mixture
        draws = BaseDraws(self._model, bound_mixture)
        bound_mixture.fix_base()
        if kernel is None:
            kernel, generic_features = learn_once(mixture, draws, options)
        else:
            kernel = adopt(kernel, mixture, _OTHER_KERNEL)
            generic_features = generic_features_for(
                kernel._contents.fingerprint, mixture, "kernel", _OTHER_KERNEL
            )
            check_range(kernel, mixture, draws, _OTHER_KERNEL)
        _warn_of_designs(kernel, generic_features, generic_features.points, "observations")
        most = 2 if kernel._contents.likelihood.runs_for_each_observation else 5
        usual = int(np.clip(2000 // len(mixture.data), 2, most))
        sweeps = self._sweeps or (usual if mixture.random_effects is None else None)
        copies = None
        if (values := kernel._contents.values) is not None:
            raw, copies = kernel._contents.raw_of(generic_features), kernel._copies
            if copies is None or not copies.serves(raw):
                # Among a few values an outlier cannot be told from a cluster of its own.
                is_estimated = self._outliers is None and int(raw.sizes.max()) > MOST_NUMBERS
                share = USUAL_SHARE if is_estimated else self._outliers or 0.0
                given = DataLikelihood.of(values, raw, share), is_estimated, draws
                pilot = partial(run_pilot, bound_mixture)
                copies = make_copies(kernel._contents, *given, pilot, options.progressbar)
        elif self._outliers:
            raise ValueError(
                f"outliers={self._outliers} needs a kernel that models the values, and this one "
                'is of features; pass reader=True, or leave outliers at "auto"'
            )
        setup = LearnedSetup(bound_mixture, kernel, generic_features, copies, sweeps)
        record_in(self._model, mixture.name, setup.constants)
        return setup


class LearnedSetup(GibbsSetup):
    """Gibbs sampling, and the `constants` that its traces keep."""

    method = "learned"
    #: Whether the simulator has been probed since the run began.
    is_checked = True

    def __init__(
        self,
        bound_mixture: BoundMixture,
        kernel: LearnedKernel,
        generic_features: GenericFeatures,
        copies: Copies | None,
        sweeps: int | None,
    ) -> None:
        self._fingerprint = kernel._contents.fingerprint
        features, mixture = kernel._contents.features_of(generic_features), bound_mixture.mixture
        names = generic_features.name_features(mixture.columns)
        self.constants = constants_of(kernel, features, names, copies)
        observed = kernel._contents.likelihood.of(features) if copies is None else copies.surrogates
        super().__init__(bound_mixture, observed.for_sampler, sweeps=sweeps)

    def start(
        self, rng: np.random.Generator, point: Point | None = None, saved: Saved | None = None
    ) -> GibbsSampler:
        """Begin a chain; or raise, if the simulator is no longer the kernel's."""
        if not self.is_checked:
            what, remedy = "this step's kernel now", "make a new step"
            generic_features_for(self._fingerprint, self.bound_mixture.mixture, what, remedy)
            self.is_checked = True
        return super().start(rng, point, saved)


def step_like(fitted: Fitted, executor: Any) -> LearnedStep:
    """Return a step with the kernel and the options of an earlier run."""
    trace, kernel = fitted.trace, read_kernel(fitted.trace)
    kernel._copies = copies = read_copies(trace)
    options: dict[str, Any] = {"outliers": "auto" if copies is None else copies.teacher.share}
    sweeps = int(trace.last("sweeps").max())
    return LearnedStep(fitted.model[trace.name], kernel=kernel, sweeps=sweeps, **options)


def refit_like(trace: MixtureTrace) -> Refit:
    """Return how to fit other data with a run's kernel."""
    kernel, sweeps = read_kernel(trace), int(trace.last("sweeps").max())
    make_step = partial(LearnedStep, kernel=kernel, sweeps=sweeps, progressbar=False)
    return Refit(make_step, "with the run's kernel, and no more simulations")


def likelihood_of(fitted: Fitted, observations: Observations) -> Likelihood:
    """Return the learned likelihood of new observations."""
    kernel = adopt(stored := read_kernel(fitted.trace), fitted.mixture, _OTHER_KERNEL)
    parts = kernel._contents
    if (conformed := conform(observations, parts.fingerprint.designs)) is None:
        raise ValueError(
            "new has gaps or lengths that the kernel was not learned for; learn another"
        )
    generic_features = GenericFeatures(
        conformed, parts.fingerprint.feature_spec, summaries_of(fitted.mixture.data), "new"
    )
    features = parts.features_of(generic_features)
    _warn_of_designs(kernel, generic_features, features, "new observations")
    comparisons = parts.references.compare(parts.likelihood, features)
    novelty = np.max([item.novelty for item in comparisons], axis=0)
    if (rows := np.flatnonzero(novelty > MOST_NOVELTY)).size:
        warn_user(
            f"{rows.size} of the new observations are unlike any simulation that the kernel was "
            f"learned from (the first is row {rows[0]}), so their probabilities are guesses"
        )
    if (copies := read_copies(fitted.trace)) is None or parts.values is None:
        return parts.likelihood.of(features).for_sampler()
    if not (copies.serves(raw := parts.raw_of(generic_features)) and kernel is stored):
        teacher = dataclasses.replace(copies.teacher, model=parts.values, raw=raw)
        draws = BaseDraws(fitted.model, BoundMixture(fitted.model, fitted.mixture))
        shape = fitted.trace.labels.shape
        cells = np.random.default_rng(0).integers(
            (math.prod(shape[:-1]), shape[-1]), size=(1000, 2)
        )
        pilot = pilot_among(fitted.mixture.plain(fitted.members(*cells.T)))
        copies = make_copies(parts, teacher, False, draws, pilot, False)
    return copies.surrogates.for_sampler()


def _read_share(outliers: Any) -> float | None:
    if isinstance(outliers, str) and outliers == "auto":
        return None
    if isinstance(outliers, bool) or not isinstance(outliers, Real) or not 0 <= float(outliers) < 1:
        raise ValueError(f'outliers must be "auto", or a share from 0 to under 1; got {outliers!r}')
    return float(outliers)


def _warn_of_designs(
    kernel: LearnedKernel, generic_features: GenericFeatures, features: Floats, what: str
) -> None:
    likelihood, (low, high) = kernel._contents.likelihood, kernel._contents.record.design_bounds
    margin, designs = _DESIGN_MARGIN * (1 + high - low), features[:, : likelihood.n_design]
    is_outside = (designs < low - margin) | (designs > high + margin)
    if (cells := np.argwhere(is_outside & likelihood.have_values(features)[:, None])).size:
        warn_user(
            f"{len(set(cells[:, 0]))} of the {what} have a design unlike any that the kernel was "
            f"trained on (the first is row {cells[0, 0]}, in its "
            f"{generic_features.design_names[cells[0, 1]]}), so their likelihoods are guesses; "
            "learn a kernel for data that have such designs"
        )


def _check_options(kernel: Any, options: LearningOptions, n_mixtures: int) -> None:
    if kernel is not None and not isinstance(kernel, LearnedKernel):
        raise TypeError(
            f"kernel must be a LearnedKernel or None, got {kernel!r}; open a file with "
            "LearnedKernel.load(path)"
        )
    names = "max_seconds", "executor", "store", "simulations"
    given = [name for name in names if getattr(options, name)]
    if options.reader != "auto":
        given.append("reader")
    if kernel is not None and given:
        raise TypeError(f"{given[0]} would be ignored beside kernel; pass it to learn_kernel")
    if n_mixtures > 1 and (kernel is not None or options.store is not None):
        raise ValueError(
            f"a kernel or a store serves one mixture, and this step has {n_mixtures}; make a "
            "LearnedStep(mixture, ...) for each, and give pm.sample the list"
        )
