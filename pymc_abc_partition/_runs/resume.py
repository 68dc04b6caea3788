"""Going on from the last draw of a trace."""

from collections import Counter
from typing import Any

import numpy as np
import pymc as pm
import pytensor

from pymc_abc_partition._arrays import Ints
from pymc_abc_partition._checks import check_count
from pymc_abc_partition._component.atom_layout import Scope
from pymc_abc_partition._component.tensors import INTERPRETED
from pymc_abc_partition._diagnosis.after_sampling import warn_as_pymc_would
from pymc_abc_partition._mcmc.bound_mixture import find_mixtures
from pymc_abc_partition._mcmc.mixture_step import MixtureStep, Saved
from pymc_abc_partition._mcmc.snapshot import Snapshot
from pymc_abc_partition._methods.registry import method_of
from pymc_abc_partition._model.comparison import Use, refuse_newer_priors
from pymc_abc_partition._model.constants import refuse_other_values
from pymc_abc_partition._model.fitted import Fitted, read_fitted, read_model
from pymc_abc_partition._model.variables import mixture_of
from pymc_abc_partition._pymc.traces import join_traces, read_groups, release_file, trace_like
from pymc_abc_partition._trace.formats import upgrade
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_chain, by_draw
from pymc_abc_partition._trace.partitions import spread_out
from pymc_abc_partition._warn import warn_user

_MOST_DRAWS = 500  # from which NUTS's scales are estimated
_FIXED = ("tune", "chains", "initvals", "step", "var_names", "return_inferencedata")


def resume(
    idata: Any,
    draws: int = 1000,
    *,
    model: pm.Model | None = None,
    executor: Any = None,
    **options: Any,
) -> Any:
    """Continue a finished or interrupted run, without tuning again.

    Each chain goes on from its last draw, with its threshold and scales. Variables that NUTS
    sampled keep its step size, and take their scales from the draws so far.

    Parameters
    ----------
    idata
        A trace with all the model's variables, perhaps opened from a file. It is read into
        memory and its file is closed, so that the result can be saved in its place.
    draws
        How many to add to each chain.
    model
        The model that was sampled, or the same one built again; by default the current one.
    executor
        For batches of simulations, as in :class:`ABCPartitionStep`.
    **options
        For ``pm.sample``, like ``cores`` or ``random_seed``.

    Returns
    -------
    InferenceData or DataTree
        A new trace, with the old draws followed by the new ones.

    See Also
    --------
    sample, diagnose

    Examples
    --------
    >>> longer = resume(idata, draws=10, model=model)
    >>> longer.posterior.sizes["draw"] - idata.posterior.sizes["draw"]
    10
    """
    check_count("draws", draws)
    if fixed := [name for name in _FIXED if name in options]:
        raise TypeError(f"resume takes {fixed[0]} from the trace; leave it out")
    model = read_model(model)
    is_checked = options.get("compute_convergence_checks", True)
    options["compute_convergence_checks"] = False  # The new draws are judged with the old.
    if executor is not None:
        options.setdefault("cores", 1)
    release_file(idata)
    names = [mixture.name for mixture in find_mixtures(model, None)]
    mixtures = [read_fitted(idata, model, name, Use.INFERENCE) for name in names]
    for fitted in mixtures:
        refuse_newer_priors(fitted.trace.random_effects, fitted.mixture)
    trace, groups = mixtures[0].trace, mixtures[0].trace.groups
    for fitted in mixtures[1:]:
        groups = upgrade(fitted.reordering.of_groups(groups, model), fitted.trace.name)
    if not trace.is_ordered:
        raise ValueError(
            "the trace's draws were picked out of their chains, so there are none to continue; "
            "pass the whole trace, or a slice of its chains or draws"
        )
    posterior, made = groups["posterior"], Counter[int]()
    users_callback = options.pop("callback", None)

    def count(**arguments: Any) -> None:
        made[arguments["draw"].chain] += 1
        if users_callback is not None:
            users_callback(**arguments)

    if missing := [item.name for item in model.free_RVs if item.name not in posterior]:
        raise ValueError(
            f"the trace has no {missing[0]!r}, which the model has; resume needs the model that "
            "was sampled, and a run that kept all variables"
        )
    settings = {
        f"{each.mixture.name}_{key}" for each in mixtures for key in each.mixture.prior._settings()
    }
    refuse_other_values(model, trace.groups, settings)
    last = {item.name: by_chain(posterior[item.name])[:, -1] for item in model.free_RVs}
    starts = [dict(zip(last, values, strict=True)) for values in zip(*last.values(), strict=True)]
    with model:
        steps = [*(_step(fitted, executor) for fitted in mixtures), *_nuts(model, trace)]
        # With the first run's seed, the new draws must not repeat its random numbers.
        seed = int(np.random.default_rng(options.pop("random_seed", None)).integers(2**63))
        rng = np.random.default_rng([seed, int(posterior.sizes["draw"])])
        more = pm.sample(
            draws,
            tune=0,
            chains=len(starts),
            step=steps,
            initvals=starts,
            random_seed=rng,
            callback=count,
            **options,
        )
    if not all(fitted.reordering.changes_nothing for fitted in mixtures):
        groups = read_groups(idata)
        for fitted, step in zip(mixtures, steps, strict=False):
            groups, more = upgrade(groups, fitted.trace.name), _in_old_order(more, fitted, step)
    longer = _append(groups, more, [made[chain] for chain in range(len(starts))], trace.is_thinned)
    if is_checked:
        warn_as_pymc_would(longer, model)
    return longer


def _in_old_order(more: Any, fitted: Fitted, step: MixtureStep) -> Any:
    """Return the new draws as the trace's own model would have stored them."""
    trace, key = fitted.trace, f"{fitted.trace.name}_scale"
    groups = fitted.reordering.undone().of_groups(read_groups(more), fitted.model)
    if (order := _scale_order(trace, step)) is not None:
        scales = groups["sample_stats"][key]
        scales = scales.copy(data=scales.values[..., order.argsort()])
        groups["sample_stats"] = groups["sample_stats"].assign({key: scales})
    return trace_like(more, groups | {"constant_data": trace.groups["constant_data"]})


def _scale_order(trace: MixtureTrace, step: MixtureStep) -> Ints | None:
    """Return where each of the step's scales lies among the trace's, if that says."""
    if trace.layout is None or trace.get("sample_stats", "scale") is None:
        return None
    return step._bound_mixtures[0].coordinates_among(trace.layout.names(Scope.CLUSTER))


def _append(groups: dict[str, Any], more: Any, made: list[int], is_thinned: bool) -> Any:
    """Put each chain's new draws after its old ones. `made` counts them, chain by chain."""
    old = groups["posterior"]
    # After Ctrl-C, PyMC drops the shortest chains and numbers the rest anew.
    length = read_groups(more)["posterior"].sizes["draw"]
    kept = np.flatnonzero(np.array(made) >= length)
    if len(kept) < len(made):
        warn_user(
            f"the chains added {made} draws before they were stopped, so the result has only "
            f"{len(kept)} of them; the trace that was passed still has all its own"
        )
        alike = [name for name, group in groups.items() if group.sizes.get("chain") == len(made)]
        groups = groups | {name: groups[name].isel(chain=kept) for name in alike}
    joined = read_groups(join_traces([groups, more], "draw"))
    if is_thinned:  # The gaps show that it was.
        draws = old["draw"].values
        draws = np.append(draws, draws[-1] + 1 + np.arange(length))
        for name in ("posterior", "sample_stats"):
            joined[name] = joined[name].assign_coords(draw=draws)
    return trace_like(more, joined)


def _step(fitted: Fitted, executor: Any) -> MixtureStep:
    """Return a step with the run's options, which knows where each chain stopped."""
    trace, labels = fitted.trace, by_chain(fitted.trace.labels)
    step, (n_chains, n_draws, n) = method_of(trace).step_like(fitted, executor), labels.shape
    last = {name: trace.last(name) for name in trace.suffixes("sample_stats")}
    if (order := _scale_order(trace, step)) is not None:
        last["scale"] = last["scale"][:, order]
    for chain in range(n_chains):
        where = np.full(n, (chain + 1) * n_draws - 1), np.arange(n)
        snapshot = Snapshot(
            labels[chain, -1].astype(np.int64), fitted.atoms(*where), members=fitted.members(*where)
        )
        step._saved.append(Saved(snapshot, {name: each[chain] for name, each in last.items()}))
    return step


def _nuts(model: pm.Model, trace: MixtureTrace) -> list[Any]:
    """Return NUTS as it was when tuning ended, if it ran."""
    statistics = trace.groups["sample_stats"]
    others = [item for item in model.free_RVs if not mixture_of(item) and "float" in item.dtype]
    if not others or "step_size_bar" not in statistics:
        return []
    transforms = [model.rvs_to_transforms[item] for item in others]
    graphs = [
        item if transform is None else transform.forward(item, *item.owner.inputs)
        for item, transform in zip(others, transforms, strict=True)
    ]
    unconstrain = pytensor.function(model.free_RVs, graphs, INTERPRETED, on_unused_input="ignore")
    columns = [by_draw(trace.groups["posterior"][item.name]) for item in model.free_RVs]
    rows = [
        np.concatenate([np.ravel(part) for part in unconstrain(*(each[row] for each in columns))])
        for row in spread_out(len(columns[0]), _MOST_DRAWS)
    ]
    if not (variances := np.var(rows, axis=0)).all():
        raise ValueError(
            f"the trace's {len(rows)} draws vary too little to give NUTS its scales; sample again"
        )
    # The old step size went with other scales, so it is held to what suits a standard normal.
    scale = min(float(np.median(statistics["step_size_bar"])) * variances.size**0.25, 1.0)
    return [
        pm.NUTS(others, scaling=variances, is_cov=True, step_scale=scale, adapt_step_size=False)
    ]
