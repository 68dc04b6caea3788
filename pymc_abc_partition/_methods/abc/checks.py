"""Checks that the law which the chains explore is near the exact posterior."""

import math

import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.abc.state import MOVES
from pymc_abc_partition._summaries.check import Advice, Check, check_failures
from pymc_abc_partition._summaries.convergence import convergence
from pymc_abc_partition._summaries.medoids import total_distances
from pymc_abc_partition._summaries.search import rough_estimate
from pymc_abc_partition._trace.formats import FEATURE_NAMES, unpack_names
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws, Partition
from pymc_abc_partition.distances._metric import LISTED

_LEAST_SHARE_OF_AIM, _MOST_ABOVE_AIM = 0.36, 0.15
_LEAST_ACCEPTANCE = 0.005
_MOST_OFTEN_FAR, _FAR, _DOUBTFULLY_FAR = 0.95, 1.1, 1.5
_MOST_BLUR, _LEAST_BLURRED_SIZE = 0.5, 8
_LEAST_REPLICATES, _LEAST_DRAWS_FOR_FLOOR = 5, 30
_MOST_MEMBERS = 1000  # from which a cluster's width is measured
_FEW_DIMENSIONS = 2
_FEATURES_ADVICE = (
    "What the features miss is lost, and needless ones blur the rest. No check can see either, and "
    "the similarities can be far off while the chains mix well. To cross-check, sample again with "
    "step=LearnedStep(), or with distance=distances.Learned(kernel) and a kernel from "
    "learn_kernel(), and compare the results. Both start from your own Features or Custom "
    "distance, if you gave one, so try other features too."
)
_DIMENSIONS_ADVICE = (
    "With this many dimensions epsilon is comparable to the clusters' width. Distinct groups are "
    "found, but close ones are merged and the similarities are too pale. Run "
    "epsilon_sensitivity(), cross-check with step=LearnedStep(), or reduce each observation to a "
    "few informative numbers, as distances.Learned does."
)
_UNMEASURED = Check(
    True,
    "not judged: too few of the draws in which it is measured are left",
    "Epsilon and the fit are measured in every fourth or tenth draw. Diagnose the trace before "
    "it is thinned or cut.",
    is_doubtful=True,
)
ADVICE = Advice(
    parameters="A cluster's parameters have not mixed, so their intervals cannot be trusted. If "
    "more draws hardly raise the ESS, the likely cause is a simulator whose output jumps when a "
    "parameter moves and the seed does not, as one of counts does (rng.poisson, rng.binomial): "
    "then only tiny steps are accepted. Make each count from one uniform number, by its quantile "
    "function; or use LearnedStep; or give the mixture a logp and use MarginalStep."
)


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return the checks of a run with local moves."""
    reached = check_reached(trace)
    if joins_thresholds(trace):  # The other figures would be averages over different targets.
        return {"reached": reached, "simulations": check_failures(trace, "simulations")}
    return check_target(trace, draws, reached) | {"acceptance": _acceptance(trace)}


def joins_thresholds(trace: MixtureTrace) -> bool:
    """Tell whether draws reached the thresholds of different runs."""
    reached = trace.statistic("reached_epsilon") == 1
    kept = [key for key in ("epsilon", "q", "paired") if key in trace.suffixes("sample_stats")]
    return any(len(np.unique(trace.statistic(key)[reached])) > 1 for key in kept)


def check_target(trace: MixtureTrace, draws: Draws, reached: Check) -> dict[str, Check]:
    """Return the checks that any ABC run gets."""
    checks = {"reached": reached, "epsilon": _tightness(trace), "fit": _fit(trace)}
    if all(check.ok for check in checks.values()) and trace.rows is not None:
        checks["resolution"] = _resolution(trace, draws)
    return checks | _approximation(trace) | {"simulations": _simulations(trace, draws)}


def reseed_rates(trace: MixtureTrace) -> tuple[float, float]:
    """Return how often a new seed for one synthetic point is accepted, and the run's aim."""
    return _mean(trace.statistic("reseed_acceptance_rate")), _mean(trace.last("reseed_aim"))


def is_loose(trace: MixtureTrace) -> bool:
    """Return whether epsilon is well above the one that the run would have chosen."""
    rate, aim = reseed_rates(trace)
    return not rate <= min(aim + _MOST_ABOVE_AIM, 2 * aim)


def _approximation(trace: MixtureTrace) -> dict[str, Check]:
    """Return a caution where the run can be off by more than any figure of the trace shows."""
    if trace.is_embedded:
        finding = "the posterior is given only the features that the distance compares"
        return {"features": Check(True, finding, _FEATURES_ADVICE, is_doubtful=True)}
    observed = trace.get("observed_data", "observed")
    width = 0 if observed is None else math.prod(observed.shape[1:])
    if width <= _FEW_DIMENSIONS or trace.statistic("epsilon").max() == 0:
        return {}
    finding = f"observations of {width} values are matched only roughly"
    return {"dimensions": Check(True, finding, _DIMENSIONS_ADVICE, is_doubtful=True)}


def _acceptance(trace: MixtureTrace) -> Check:
    rates = {move: trace.statistic(f"{move}_acceptance_rate") for move in MOVES}
    tried = {move: rate for move, rate in rates.items() if not np.isnan(rate).all()}
    # A run can do without splits and merges, but not without the other moves.
    needed = [_mean(chain) for move in tried if move != "split_merge" for chain in tried[move]]
    return Check(
        bool(needed and np.nanmin(needed) >= _LEAST_ACCEPTANCE),
        ", ".join(f"{move.replace('_', '-')} {_mean(rate):.3f}" for move, rate in tried.items()),
        "A chain hardly moves. Use a larger epsilon, and a simulator whose output changes "
        "little when its parameters do and its seed does not.",
    )


def _simulations(trace: MixtureTrace, draws: Draws) -> Check:
    check, counts = check_failures(trace, "simulations"), draws.chains.max(axis=2).astype(float)
    total = trace.statistic("n_simulations").sum() * trace.n_sampled
    # Thinning drops the count of the simulations between the draws.
    if trace.is_thinned or np.isnan(ess := convergence(counts).ess):
        return check
    worth = f"{1000 * ess / total:.2g} effective draws per 1,000"
    return check._replace(finding=f"{check.finding}; {worth}")


def check_reached(trace: MixtureTrace) -> Check:
    """Check that all chains have one threshold."""
    reached, epsilon = trace.statistic("reached_epsilon").all(axis=1), trace.statistic("epsilon")
    if joins_thresholds(trace):
        return Check(
            False,
            f"the trace joins runs whose epsilon (from {epsilon.min():.3g} to {epsilon.max():.3g}),"
            " q or solver differs",
            "The draws do not share one target. Diagnose and summarise each run alone.",
        )
    if reached.all():
        return Check(True, f"all chains are at epsilon = {epsilon[0, 0]:.3g}")
    return Check(
        False,
        f"{np.sum(~reached)} of {reached.size} chains missed epsilon; thresholds range from "
        f"{epsilon.min():.3g} to {epsilon.max():.3g}",
        "The chains do not share one target. Raise tune, or give them all a larger epsilon.",
    )


def _tightness(trace: MixtureTrace) -> Check:
    if trace.statistic("epsilon").max() == 0:
        given = " given the features" if trace.is_embedded else ""
        return Check(True, f"0, so the target is the exact posterior{given}")
    rate, aim = reseed_rates(trace)
    if np.isnan(rate):
        return _UNMEASURED
    finding = f"a new seed is accepted {rate:.0%} of the time (the default aims at {aim:.0%})"
    if rate < _LEAST_SHARE_OF_AIM * aim:
        advice = 'Epsilon is too small for the chains to move freely. Raise it, or use "auto".'
        return Check(False, f"too small: {finding}", advice)
    if is_loose(trace):
        advice = (
            "Epsilon is too large: the data hardly constrain the clusters, however well the "
            "chains mix. Lower it, or use the default step; epsilon_sensitivity() shows the cost."
        )
        return Check(False, f"too large: {finding}", advice)
    return Check(True, finding)


def _fit(trace: MixtureTrace) -> Check:
    """Replicates should be no farther from the data than from each other."""
    far, near = (trace.statistic(f"{kind}_distance") for kind in ("replicate", "noise"))
    far, near = far[~np.isnan(far)], near[~np.isnan(far)]
    missed = _never_matched(trace)
    if far.size < _LEAST_REPLICATES and not (far.size and missed.size):
        return _UNMEASURED
    if np.isnan(near).all():
        advice = "Under a Custom distance the fit is not checked; simulate and compare yourself."
        return Check(True, "not judged", advice, is_doubtful=True)
    is_far = np.mean(far > near) > _MOST_OFTEN_FAR and np.median(far) > _FAR * np.median(near)
    finding = (
        f"replicates are {np.median(far):.3g} from the data, {np.median(near):.3g} from each other"
    )
    if missed.size:
        rows = ", ".join(map(str, missed[:5])) + (", ..." if missed.size > 5 else "")
        finding += f"; nothing simulated comes near {missed.size} of the rows ({rows})"
    advice = (
        "The model does not reproduce the data. If epsilon is not too large, then the simulator "
        "cannot produce them with parameters from base: look at plot_synthetic() and "
        "plot_features(), and change the simulator or widen base."
    )
    if is_far or missed.size:
        return Check(False, finding + _name_worst(trace), advice)
    # A simulator whose output is erratic can hide a poor fit in the noise between replicates.
    is_doubtful = bool(np.median(far) > _DOUBTFULLY_FAR * np.median(near))
    finding += _name_worst(trace) * is_doubtful
    return Check(True, finding, "The fit may be poor: look at plot_features().", is_doubtful)


def _name_worst(trace: MixtureTrace) -> str:
    names, votes = (
        trace.get("constant_data", FEATURE_NAMES),
        trace.get("sample_stats", "worst_feature"),
    )
    if names is None or votes is None or not (known := votes.values[votes.values >= 0]).size:
        return ""
    worst = unpack_names(names.values)[np.bincount(known.astype(int)).argmax()]
    return f"; the worst feature is {worst!r}"


def _never_matched(trace: MixtureTrace) -> Ints:
    """Return the rows whose cost has a floor. In many dimensions all do, so none is returned."""
    if trace.rows is None or trace.statistic("epsilon").size < _LEAST_DRAWS_FOR_FLOOR:
        return np.empty(0, np.int64)
    costs = trace.statistic("cost")
    typical = np.median(costs, axis=(0, 1))
    has_floor = (costs.min(axis=(0, 1)) > typical / 2) & (typical > typical.mean())
    is_narrow = trace.points()[0].shape[1] <= _FEW_DIMENSIONS
    return np.flatnonzero(trace.by_row(has_floor, 0) & is_narrow)


def _resolution(trace: MixtureTrace, draws: Draws) -> Check:
    """One threshold serves all clusters, so it can be too large for a narrow one alone."""
    partition = rough_estimate(draws.labels)
    codes, sizes, (points, block) = partition.codes, partition.sizes, trace.points()
    widths = _widths(points, block, partition)
    typical = trace.by_row(np.median(trace.statistic("cost"), axis=(0, 1)), 0)
    costs = np.bincount(codes, typical) / sizes
    is_judged = (sizes >= _LEAST_BLURRED_SIZE) & (widths > 0)
    if not is_judged.any():
        return Check(True, "no cluster is large and varied enough to judge")
    blurs = np.where(is_judged, costs / np.where(is_judged, widths, 1), 0)
    worst = blurs.argmax()
    finding = (
        f"the most blurred cluster ({sizes[worst]} observations) is matched to "
        f"{blurs[worst]:.2f} of its width"
    )
    if blurs[worst] <= _MOST_BLUR:
        return Check(True, finding)
    # In many dimensions no threshold within reach does better, so this is a caution only.
    if points.shape[1] > _FEW_DIMENSIONS and blurs[worst] <= 1.25:
        return Check(True, finding, _DIMENSIONS_ADVICE, is_doubtful=True)
    advice = (
        "Epsilon is too large for a narrow cluster, which may hide several. Lower it, or "
        "transform the data and the simulator's output (a logarithm, say) to even out the widths."
    )
    return Check(False, finding, advice)


def _widths(points: Floats, block: int, partition: Partition) -> Floats:
    """Return the mean distance between two members of each cluster."""
    rng, clusters = np.random.default_rng(0), range(len(partition.names))
    members = [rng.permutation(np.flatnonzero(partition.codes == each)) for each in clusters]
    rows = np.concatenate([each[:_MOST_MEMBERS] for each in members])
    part = Partition(partition.codes[rows], partition.names)
    some = points[np.ix_(rows, rows)] if block == LISTED else points[rows]
    totals = np.bincount(part.codes, total_distances(some, block, part))
    return totals / np.maximum(part.sizes**2 - part.sizes, 1)


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan
