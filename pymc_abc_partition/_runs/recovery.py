"""`recovery`: whether a study like this one finds a known truth."""

import math
import warnings
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pymc as pm

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._mcmc.bound_mixture import find_mixture
from pymc_abc_partition._mcmc.mixture_step import MixtureStep, Refit
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._methods.learned.learn import learn_kernel
from pymc_abc_partition._methods.learned.step import LearnedStep
from pymc_abc_partition._methods.registry import default_step, method_of
from pymc_abc_partition._model.comparison import Use
from pymc_abc_partition._model.fitted import Fitted, read_fitted, read_model
from pymc_abc_partition._model.mixture import Mixture, observe
from pymc_abc_partition._model.reordering import Reordering
from pymc_abc_partition._progress import Narrator, duration
from pymc_abc_partition._runs.chain import (
    SETTING_UP,
    ChainStart,
    SamplingRun,
    run_chain,
    without_notes,
)
from pymc_abc_partition._runs.truths import (
    Truth,
    from_posterior,
    from_prior,
    simulate_data,
    simulate_truths,
)
from pymc_abc_partition._summaries.recovery import Recovery, Score, report, score_fit, tally_pairs
from pymc_abc_partition._trace.mixture_trace import read_trace
from pymc_abc_partition._trace.partitions import Labels, read_draws
from pymc_abc_partition._warn import warn_user
from pymc_abc_partition._workers import Workers


class _Study(NamedTuple):
    """What all the fits share. Each process works on a copy, and so may change its data."""

    model: pm.Model
    name: str
    make_step: Callable[[Any], MixtureStep]
    make_tighter: Callable[[Any], MixtureStep] | None
    draws: int
    tune: int
    prior: Floats


def recovery(
    idata: Any = None,
    n_datasets: int = 20,
    *,
    step: Callable[..., Any] | None = None,
    draws: int = 500,
    tune: int = 500,
    executor: Any = None,
    model: pm.Model | None = None,
    var_name: str | None = None,
    random_seed: Any = 0,
    progressbar: bool = True,
) -> Recovery:
    """Simulate data sets like yours, fit each, and report how well the known truth is found.

    Each data set has your observations' designs. Its partition and parameters are a draw of the
    posterior, and it is fitted as the run was: with the same kernel, or an epsilon that is as
    tight. That tests a study like yours. It is no proof of calibration, for the truths do not come
    from the prior, and it cannot show that the simulator suits your data. A loose epsilon gives
    vague but calibrated answers, so such fits are made again at the default one, and compared.

    With no trace the truths come from the prior, so a study can be planned before its data exist:
    give the mixture stand-in observations with the designs that you plan.

    Parameters
    ----------
    idata
        A trace, or None.
    n_datasets
        How many to simulate and fit. The cost is logged first. Ctrl-C keeps those that are done.
    step
        How to fit, as a step's class or a ``functools.partial`` of one, like ``MarginalStep``. By
        default as the trace was, or as ``pm.sample`` would. For ``LearnedStep`` without a kernel,
        one is learned for all the fits.
    draws, tune
        For the one chain of each fit.
    executor
        A ``dask.distributed.Client`` or a ``concurrent.futures`` executor, which is given one task
        for each data set. The result does not depend on it.
    model
        The model that was sampled; by default the current one.
    var_name
        Which mixture, if there are several.
    random_seed
        It is fixed by default.
    progressbar
        Whether to say what it will cost, and show the time left.

    Returns
    -------
    Recovery
        Print it. Like :func:`diagnose`'s report, it has ``ok``, ``problems``, ``cautions`` and
        ``checks``. Its data frames are ``datasets``, with each fit's adjusted Rand index;
        ``pairs``, with how often pairs of each probability were together; ``parameters``, with the
        coverage of 90% intervals, its standard error, their width as a share of the prior's, and
        the correlation of truth and estimate; and ``estimates``, with each true cluster's, and
        each member's own as ``own_<name>``.

    See Also
    --------
    plot_recovery, diagnose

    Examples
    --------
    >>> with model:
    ...     report = recovery(idata)
    ...     planned = recovery(step=MarginalStep)
    >>> planned.parameters.index.tolist()
    ['sigma', 'mu']
    """
    for argument, value, least in (("n_datasets", n_datasets, 2), ("draws", draws, 20)):
        check_count(argument, value, least)
    check_count("tune", tune, 0)
    workers, rng = (
        None if executor is None else Workers(executor),
        np.random.default_rng(random_seed),
    )
    fitted = None if idata is None else read_fitted(idata, model, var_name, Use.INFERENCE)
    model = read_model(model)
    mixture = find_mixture(model, var_name) if fitted is None else fitted.mixture
    if (n := len(mixture.data)) < 3:
        raise ValueError(f"observed has {n} observations, and recovery needs 3 at least")
    refit = _choose_refit(step, fitted, mixture)
    with Narrator(not progressbar) as narrator:
        is_paired = refit.make_tighter is not None
        again = ", and again at the default epsilon" if is_paired else ""
        forecast = _forecast(fitted, n_datasets * (tune + draws) * (1 + is_paired))
        narrator.say(
            f"Recovery will simulate {n_datasets} data sets of {n:,} observations, and fit each in "
            f"{tune:,} + {draws:,} draws, {refit.cost}{again}{forecast}"
        )
        chosen = (
            from_posterior(fitted, n_datasets, rng)
            if fitted
            else from_prior(model, n_datasets, rng)
        )
        truths, prior = (
            simulate_truths(model, mixture, chosen, rng),
            mixture.base.draw_marginally(rng),
        )
        make_step = refit.make_step
        if _lacks_kernel(make_step):
            own = {"executor": executor, "progressbar": progressbar}
            make_step = _with_kernel(make_step, model, mixture, None if fitted else prior, own, rng)
        study = _Study(model, mixture.name, make_step, refit.make_tighter, draws, tune, prior)
        shared = cloudpickle.dumps(study)
        tasks = list(zip(truths, rng.integers(2**31, size=n_datasets).tolist(), strict=True))
        narrator.begin("Fitting")
        scores = _collect(_fit_all(shared, tasks, workers), n_datasets, narrator)
    titles = mixture.base.layout.titles
    if (random_effects := mixture.random_effects) is not None:
        own_titles = [f"own_{titles[at]}" for at in random_effects.effect_arrays.own_columns]
        titles = [*random_effects.titles_with_correlations, *own_titles]
    return report(
        mixture.name, "posterior" if fitted else "prior", titles, scores, mixture.component.models
    )


def _choose_refit(step: Any, fitted: Fitted | None, mixture: Mixture) -> Refit:
    if step is None and fitted is not None:
        if (refit_like := method_of(fitted.trace).refit_like) is None:
            raise ValueError(
                f"the trace was made by the method {fitted.trace.method!r}, whose options it does "
                "not keep; pass step=functools.partial(ABCPartitionStep, ...) with them"
            )
        return refit_like(fitted.trace)
    step = partial(step) if callable(step) else step
    if step is None:
        step = partial(default_step(mixture))
    if not (
        isinstance(kind := getattr(step, "func", None), type) and issubclass(kind, MixtureStep)
    ):
        raise TypeError(
            "step must be a step's class, like MarginalStep, or one with options, like "
            f"functools.partial(LearnedStep, kernel=kernel); got {step!r}"
        )
    cost = f"with {kind.__name__}"
    if _lacks_kernel(step):
        count = step.keywords.get("simulations")
        cost += " and one kernel" + (f", from {count:,} simulations" if count else "")
    elif issubclass(kind, ABCPartitionStep):
        cost += ", at up to 100 simulations a draw for each observation"
        epsilon, method = step.keywords.get("epsilon"), step.keywords.get("method", "local")
        if method == "local" and isinstance(epsilon, Real) and epsilon != 0:
            return Refit(step, cost, partial(step, epsilon="auto"))
    return Refit(step, cost)


def _forecast(fitted: Fitted | None, n_draws: int) -> str:
    """Go by the run's pace, as if its chains had run side by side."""
    posterior = None if fitted is None else fitted.trace.groups["posterior"]
    if posterior is None or not (seconds := posterior.attrs.get("sampling_time")):
        return ""
    made = posterior.sizes["draw"] + posterior.attrs.get("tuning_steps", 0)
    return f". On one core, expect up to {duration(seconds * n_draws / made)} of sampling"


def _lacks_kernel(make_step: Any) -> bool:
    return make_step.func is LearnedStep and make_step.keywords.get("kernel") is None


def _with_kernel(
    make_step: Any,
    model: pm.Model,
    mixture: Mixture,
    prior: Floats | None,
    options: dict[str, Any],
    rng: np.random.Generator,
) -> Any:
    """Learn one kernel. It follows the data, so stand-ins give way to some from the `prior`."""
    options = options | make_step.keywords
    own = {name: options.pop(name, "auto") for name in ("sweeps", "outliers")}
    options.pop("kernel", None)
    if prior is not None:
        members = mixture.members(rng, rng.choice(prior, len(mixture.data)))
        data = simulate_data(mixture, members, rng)
        model = cloudpickle.loads(cloudpickle.dumps(model))
        find_mixture(model, mixture.name).replace_data(model, data)
    kernel = learn_kernel(model=model, var_name=mixture.name, **options)
    return partial(LearnedStep, kernel=kernel, progressbar=False, **own)


def _fit_all(
    shared: bytes, tasks: list[Any], workers: Workers | None
) -> Generator[Score, None, None]:
    if workers is None:
        study = cloudpickle.loads(shared)
        yield from (_fit(study, *task) for task in tasks)
        return
    futures = workers.submit(_fit, shared, tasks)
    try:
        yield from (future.result() for future in futures)
    finally:
        for future in futures:
            future.cancel()


def _collect(fits: Generator[Score, None, None], count: int, narrator: Narrator) -> list[Score]:
    scores: list[Score] = []
    try:
        with closing(fits):
            for score in fits:
                scores.append(score)
                narrator.advance(len(scores) / count, f"{len(scores)} of {count} data sets")
    except KeyboardInterrupt:
        if len(scores) < 2:
            raise
        warn_user(f"recovery was stopped, and reports on {len(scores)} of {count} data sets")
    return scores


def _fit(study: _Study, truth: Truth, seed: int) -> Score:
    fitted, draws = _run(study.make_step, study, truth, seed)
    score = _score(fitted, draws, truth, study.prior)
    if study.make_tighter is None:
        return score
    featurizer, (_, tighter) = (
        fitted.mixture.data.featurizer,
        _run(study.make_tighter, study, truth, seed),
    )
    _, error = tally_pairs(truth.labels, tighter, featurizer.points, featurizer.block)
    return score._replace(tighter_error=error)


def _run(
    make_step: Callable[[Any], MixtureStep], study: _Study, truth: Truth, seed: int
) -> tuple[Fitted, Labels]:
    model, mixture = study.model, find_mixture(study.model, study.name)
    # Notes on simulated data would be mistaken for notes on the user's.
    with SETTING_UP, model, without_notes("pymc"), warnings.catch_warnings(action="ignore"):
        mixture.replace_data(model, truth.data)
        for name, values in truth.outcomes.items():
            observe(model, model[name], values)
        step = make_step(model[study.name])
    job = SamplingRun(model, [step], study.draws, study.tune, math.inf, {"quiet": True})
    idata, was_interrupted = run_chain(job, ChainStart(seed, None, 1))
    if was_interrupted:
        raise KeyboardInterrupt
    fitted = Fitted(model, mixture, read_trace(idata, study.name), Reordering(study.name))
    return fitted, read_draws(idata, study.name).labels


def _score(fitted: Fitted, draws: Labels, truth: Truth, prior: Floats) -> Score:
    mixture, cells, shape = fitted.mixture, np.indices(draws.shape).reshape(2, -1), draws.shape
    atoms, members = (read(*cells).reshape(*shape, -1) for read in (fitted.atoms, fitted.members))
    tables, confusion, layout = (
        [truth.atoms, atoms, truth.members, members],
        None,
        mixture.base.layout,
    )
    own, own_prior = np.empty(0, np.int64), prior
    if (effects := mixture.random_effects) is not None:
        rows, own = np.arange(len(prior)) % shape[1], effects.effect_arrays.own_columns
        own_prior = effects.draw(np.random.default_rng(0), prior, rows)
        tables[0], tables[1], prior = map(effects.with_correlations, (*tables[:2], prior))
    if (models := mixture.component.models) is not None:
        column, units = layout.columns[MODEL].start, np.eye(len(models.names))
        true, fits = (units[each[..., column].astype(np.int64)] for each in tables[:2])
        confusion = true.T @ fits.mean(axis=0)
        tables = [np.where(models.used(layout, each), each, np.nan) for each in tables]
        tables[0][:, column] = np.nan
    truths, found, prior = (
        np.concatenate([first, second[..., own]], axis=-1)
        for first, second in (tables[::2], tables[1::2], (prior, own_prior))
    )
    points, block = mixture.data.featurizer.points, mixture.data.featurizer.block
    score = score_fit(truth.labels, truths, prior, draws, found, points, block, len(own))
    return score._replace(confusion=confusion)
