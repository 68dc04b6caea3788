"""Checks that the law which the chains explore is near the exact posterior."""

import arviz as az
import numpy as np

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._methods.abc.state import MOVES
from pymc_abc_partition._summaries.check import Check, check_failures
from pymc_abc_partition._summaries.medoids import total_distances
from pymc_abc_partition._summaries.search import search
from pymc_abc_partition._trace.mixture_trace import MixtureTrace
from pymc_abc_partition._trace.partitions import Draws, read_partition, spread_out

_LEAST_SHARE_OF_AIM, _MOST_ABOVE_AIM = 0.36, 0.15
_LEAST_ACCEPTANCE = 0.005
_MOST_OFTEN_FAR, _FAR, _DOUBTFULLY_FAR = 0.95, 1.1, 1.5
_MOST_BLUR, _LEAST_BLURRED_SIZE = 0.5, 8


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return the checks of a run with local moves."""
    return check_target(trace, draws, check_reached(trace)) | {"acceptance": _acceptance(trace)}


def check_target(trace: MixtureTrace, draws: Draws, reached: Check) -> dict[str, Check]:
    """Return the checks that any ABC run gets."""
    checks = {"reached": reached, "epsilon": _tightness(trace), "fit": _fit(trace)}
    if all(check.ok for check in checks.values()):
        checks["resolution"] = _resolution(trace, draws)
    return checks | {"simulations": _simulations(trace, draws)}


def reseed_rates(trace: MixtureTrace) -> tuple[float, float]:
    """Return how often a new seed for one synthetic point is accepted, and the run's aim."""
    return _mean(trace.statistic("reseed_acceptance_rate")), float(trace.last("reseed_aim")[0])


def _acceptance(trace: MixtureTrace) -> Check:
    rates = {move: trace.statistic(f"{move}_acceptance_rate") for move in MOVES}
    tried = {move: rate for move, rate in rates.items() if not np.isnan(rate).all()}
    # A run can do without splits and merges, but not without the other moves.
    needed = [_mean(chain) for move in tried if move != "split_merge" for chain in tried[move]]
    return Check(
        min(needed, default=0) >= _LEAST_ACCEPTANCE,
        ", ".join(f"{move.replace('_', '-')} {_mean(rate):.3f}" for move, rate in tried.items()),
        "A chain hardly moves. Use a larger epsilon, and a simulator whose output changes "
        "little when its parameters do and its seed does not.",
    )


def _simulations(trace: MixtureTrace, draws: Draws) -> Check:
    check, counts = check_failures(trace, "simulations"), draws.chains.max(axis=2).astype(float)
    total = trace.statistic("n_simulations").sum() * draws.n
    if counts.shape[1] < 8 or np.ptp(counts) == 0:
        return check
    worth = f"{1000 * float(az.ess(counts)) / total:.2g} effective draws per 1,000"
    return check._replace(finding=f"{check.finding}; {worth}")


def check_reached(trace: MixtureTrace) -> Check:
    """Check that all chains have one threshold."""
    reached, epsilon = trace.statistic("reached_epsilon").all(axis=1), trace.statistic("epsilon")
    if reached.all() and np.ptp(epsilon) == 0:
        return Check(True, f"all chains are at epsilon = {epsilon[0, 0]:.3g}")
    return Check(
        False,
        f"{np.sum(~reached)} of {reached.size} chains missed epsilon; thresholds range from "
        f"{epsilon.min():.3g} to {epsilon.max():.3g}",
        "The chains do not share one target. Raise tune, or give them all a larger epsilon.",
    )


def _tightness(trace: MixtureTrace) -> Check:
    if trace.statistic("epsilon").max() == 0:
        return Check(True, "0, so the target is the exact posterior")
    rate, aim = reseed_rates(trace)
    least, most = _LEAST_SHARE_OF_AIM * aim, min(aim + _MOST_ABOVE_AIM, 2 * aim)
    finding = f"a new seed is accepted {rate:.0%} of the time (the default aims at {aim:.0%})"
    if rate < least:
        advice = 'Epsilon is too small for the chains to move freely. Raise it, or use "auto".'
        return Check(False, f"too small: {finding}", advice)
    if not rate <= most:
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
    if np.isnan(near).all():
        advice = "Under a Custom distance the fit is not checked; simulate and compare yourself."
        return Check(True, "not judged", advice, is_doubtful=True)
    is_far = np.mean(far > near) > _MOST_OFTEN_FAR and np.median(far) > _FAR * np.median(near)
    finding = (
        f"replicates are {np.median(far):.3g} from the data, {np.median(near):.3g} from each other"
    )
    if (missed := _never_matched(trace)).size:
        rows = ", ".join(map(str, missed[:5])) + ", ..." * (missed.size > 5)
        finding += f"; nothing simulated comes near {missed.size} of the rows ({rows})"
    advice = (
        "The model does not reproduce the data. If epsilon is not too large, then the simulator "
        "cannot produce them with parameters from base: look at plot_synthetic(), and change "
        "the simulator or widen base."
    )
    if is_far or missed.size:
        return Check(False, finding, advice)
    # A simulator whose output is erratic can hide a poor fit in the noise between replicates.
    is_doubtful = bool(np.median(far) > _DOUBTFULLY_FAR * np.median(near))
    return Check(True, finding, "The fit may be poor: look at plot_synthetic().", is_doubtful)


def _never_matched(trace: MixtureTrace) -> Ints:
    """Return the rows whose cost has a floor. In many dimensions all do, so none is returned."""
    costs = trace.statistic("cost")
    typical = np.median(costs, axis=(0, 1))
    has_floor = (costs.min(axis=(0, 1)) > typical / 2) & (typical > typical.mean())
    return np.flatnonzero(has_floor & (trace.points()[0].shape[1] <= 2))


def _resolution(trace: MixtureTrace, draws: Draws) -> Check:
    """One threshold serves all clusters, so it can be too large for a narrow one alone."""
    estimate = search(draws.labels[spread_out(len(draws.labels), 200)], "vi", restarts=2)
    partition = read_partition(estimate, "labels", draws.n, None)
    codes, sizes = partition.codes, partition.sizes
    points, block = trace.points()
    widths = np.bincount(codes, total_distances(points, block, partition)) / np.maximum(
        sizes**2 - sizes, 1
    )
    costs = np.bincount(codes, np.median(trace.statistic("cost"), axis=(0, 1))) / sizes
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
    if points.shape[1] > 2 and blurs[worst] <= 1.25:
        advice = (
            "With this many dimensions epsilon is comparable to the clusters' width. Distinct "
            "groups are found, but close ones are merged and the similarities are too pale. Run "
            "epsilon_sensitivity(), and reduce each observation to a few informative numbers."
        )
        return Check(True, finding, advice, is_doubtful=True)
    advice = (
        "Epsilon is too large for a narrow cluster, which may hide several. Lower it, or "
        "transform the data and the simulator's output (a logarithm, say) to even out the widths."
    )
    return Check(False, finding, advice)


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan
