"""The checks of a run with a learned kernel."""

import math
from typing import Any

import numpy as np
from scipy.stats import kstest

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._component.atom_layout import consecutive_slices
from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._methods.learned.constants import (
    DISAGREEMENT,
    MISFIT,
    NAMES,
    NOVELTY,
    OUTLIER_CHANCE,
    READER_MISFIT,
    READER_NOVELTY,
    read_copies,
    read_record,
)
from pymc_abc_partition._methods.learned.copies import Copies
from pymc_abc_partition._methods.learned.feature_model.assessment import MOST_NOVELTY
from pymc_abc_partition._methods.learned.feature_model.heads.density import MOST_NUMBERS
from pymc_abc_partition._methods.learned.fit import check_fit
from pymc_abc_partition._methods.learned.origin import GENERIC
from pymc_abc_partition._methods.learned.record import ReaderRecord, TrainingRecord
from pymc_abc_partition._summaries.check import Check, judge_failures
from pymc_abc_partition._surrogates.fitting import measure_gaps
from pymc_abc_partition._surrogates.gaps import POOR_GAP, judge_gaps, usual_gap
from pymc_abc_partition._trace.formats import unpack_names
from pymc_abc_partition._trace.mixture_trace import MixtureTrace, by_draw
from pymc_abc_partition._trace.partitions import Draws, spread_out

_DOUBTFUL_DISAGREEMENT, _MOST_DISAGREEMENT = 0.1, 0.2
#: In standard deviations, beyond chance. Data from the simulator itself stay under about 0.1.
_DOUBTFUL_SHIFT, _MOST_SHIFT, _CHANCE_SHIFT = 0.2, 0.6, 3.5
_MOST_BIAS, _NOISE = 0.03, 1.95  # The ranks' law may be so far off, beyond 99.9% of its noise.
_MOST_NOVEL, _MOST_AT_EDGE, _MOST_NAMED = 0.05, 0.25, 8
_SHARE_JUDGED = 0.24
#: In nats. What a reader has yet to gain is about as much as its last stage did.
_MOST_PROGRESS = 0.04
_MOST_UNLEARNED, _MOST_OUTLIERS = 0.05, 0.05
_MOST_DRAWS, _N_MEASURING, _MOST_MEASURED = 400, 32, 1000
_MORE = "Raise simulations in LearnedStep; with store=, the present ones are kept."


def run_checks(trace: MixtureTrace, draws: Draws) -> dict[str, Check]:
    """Return the checks, by name, causes before their effects."""
    fingerprint, record = read_record(trace)
    kept = spread_out(math.prod(trace.labels.shape[:-1]), _MOST_DRAWS)
    atoms = _own_atoms(trace, fingerprint["parameters"], kept)
    checks = {
        "fit": _fit(trace),
        "observations": _observations(trace),
        "simulations": _failures(record),
        "budget": _budget(trace, record),
        "calibration": _calibration(record),
        "range": _range(trace, fingerprint["parameters"], record, atoms),
    }
    if record.unlearned is None or (copies := read_copies(trace)) is None:
        return checks | _features(trace, fingerprint, record.reader)
    # On data that the simulator does not make, the model of values errs only as a density would.
    fit, new = checks["fit"], checks["observations"]
    if np.isnan(atoms[..., np.isfinite(copies.surrogates.space.bounds[0])]).any():
        advice = "Keep all of the mixture's variables in the trace."
        own = gaps = Check(True, "not measured: the trace lacks some parameters", advice, True)
    else:
        own = check_fit(trace, copies, atoms, fingerprint["parameters"])
        gaps = _surrogates(trace, copies, atoms)
    return checks | {
        "fit": own if own.is_doubtful or fit.ok else fit._replace(ok=True, is_doubtful=True),
        "observations": new._replace(ok=True, is_doubtful=not new.ok),
        "features": _unlearned(*record.unlearned),
        "outliers": _outliers(copies),
        "surrogates": gaps,
    }


def shares_below(trace: MixtureTrace, draw: int) -> Floats | None:
    """Return those of the model of values in a draw; or None, if it cannot be asked."""
    if (copies := read_copies(trace)) is None:
        return None
    [atoms], teacher = (
        _own_atoms(trace, read_record(trace)[0]["parameters"], [draw]),
        copies.teacher,
    )
    is_whole = np.array_equal(trace.rows, np.arange(len(copies.changes)))  # type: ignore[arg-type]
    if not is_whole or np.isnan(atoms[:, np.isfinite(copies.surrogates.space.bounds[0])]).any():
        return None
    return teacher.model.shares_below(teacher.raw, np.nan_to_num(atoms), teacher.has_outliers)


def _own_atoms(trace: MixtureTrace, shapes: list[Any], kept: Any) -> Floats:
    """Return what each member's likelihood was given in some draws: NaN for what was not kept."""
    parameters, dims, parts = trace.parameters(), trace.labels.dims, []
    n_draws, n = math.prod(trace.labels.shape[:-1]), trace.labels.shape[-1]
    for name, shape in shapes:
        values = np.full((n_draws, 1, math.prod(shape)), np.nan)
        is_own = trace.random_effects is not None and name in trace.random_effects.axes
        if is_own and (own := trace.get("posterior", f"own_{name}")) is not None:
            values = by_draw(own.transpose(*dims, ...))
        elif name in parameters and not is_own:
            values = parameters[name]
        elif not is_own and (found := trace.get("posterior", name)) is not None:
            values = by_draw(found.transpose(*(dim for dim in dims if dim in found.dims), ...))
        values = values[kept].reshape(len(kept), -1, math.prod(shape))
        parts.append(np.broadcast_to(values, (len(kept), n, values.shape[2])))
    return np.concatenate(parts, axis=2, dtype=float)


def _unlearned(nats: float, error: float) -> Check:
    return Check(
        True,
        f"on fresh simulations, the features add {max(nats, 0):.2f} nats to what the network knows",
        f"The network has not learned all that an observation says, so it may miss groups. {_MORE}",
        is_doubtful=nats > max(_MOST_UNLEARNED, 2 * error),
    )


def _outliers(copies: Copies) -> Check:
    share, count = copies.teacher.share, int((copies.chances > 0.5).sum())
    if not share:
        return Check(True, "no row is taken to come from outside the simulator")
    return Check(
        True,
        f"{100 * share:.2g}% of the rows are taken to come from outside the simulator; {count:,} "
        f"of {len(copies.chances):,} are likelier than not to",
        "So many are no accidents: the simulator lacks something that the data have. The trace's "
        f"constant {OUTLIER_CHANCE} shows which rows they are.",
        is_doubtful=count > _MOST_OUTLIERS * len(copies.chances),
    )


def _surrogates(trace: MixtureTrace, copies: Copies, atoms: Floats) -> Check:
    """Measure them where the chains went."""
    n = atoms.shape[1]
    rows, members = spread_out(n, _MOST_MEASURED), trace.by_row(np.arange(len(copies.changes)), 0)
    some = np.nan_to_num(atoms[spread_out(len(atoms), _N_MEASURING)][:, rows]).swapaxes(0, 1)
    gaps = measure_gaps(copies.teacher, copies.surrogates, some, members[rows])
    advice = "Narrow base; or pass reader=False to LearnedStep, which needs no surrogates."
    worst = rows[np.argsort(-gaps)[: (gaps > POOR_GAP).sum()]]
    return judge_gaps(
        usual_gap(gaps), worst.size / len(rows), "network", _name(trace, worst, n), advice
    )


def _features(
    trace: MixtureTrace, fingerprint: dict[str, Any], gain: ReaderRecord | None
) -> dict[str, Check]:
    is_generic = fingerprint["origin"] == GENERIC
    if gain is None and is_generic and 0 < math.prod(fingerprint["shape"]) <= MOST_NUMBERS:
        return {}
    if gain is None:
        finding = f"the posterior is given only what comes from {fingerprint['origin']}"
        advice = (
            "What the features lose was not measured. If the observations are arrays, compare with "
            "reader=True. Or draw other features with plot_features(features=...), and add any "
            "that differ within a cluster."
        )
        return {"features": Check(True, finding, advice, is_doubtful=True)}
    finding = _name_gain(fingerprint["parameters"], gain)
    if gain.is_used and gain.harms:
        finding = f"the reader makes the kernel worse, by {-gain.nats:.2f} nats for an observation"
        advice = "Learn the kernel again."
        return {"features": Check(True, finding, advice, is_doubtful=True)}
    if gain.is_used:
        return {"features": _reader(trace, f"the reader adds {finding}", gain)}
    advice = (
        "The posterior is given only the features, so it may miss groups. Pass reader=True to "
        "LearnedStep; with store=, that needs no new simulations. If your features leave out what "
        "the simulator gets wrong, add those that inform the parameters named."
    )
    finding = f"a short trial of the reader would add {finding}"
    return {"features": Check(True, finding, advice, is_doubtful=gain.matters)}


def _name_gain(shapes: list[Any], gain: ReaderRecord) -> str:
    places = consecutive_slices({name: tuple(shape) for name, shape in shapes})
    nats = {name: gain.by_column[at].sum() for (name, _), at in zip(shapes, places, strict=True)}
    most = sorted(nats, key=nats.__getitem__, reverse=True)[:_MOST_NAMED]
    listed = ", ".join(f"{name} {max(nats[name], 0):.2f}" for name in most)
    return f"{max(gain.nats, 0):.2f} nats to the features of an observation ({listed})"


def _reader(trace: MixtureTrace, finding: str, gain: ReaderRecord) -> Check:
    misfit, novelty = (
        trace.require("constant_data", key).values for key in (READER_MISFIT, READER_NOVELTY)
    )
    worst, n_new = float(np.abs(misfit).max()), int((novelty > MOST_NOVELTY).sum())
    if _beyond_chance(worst, len(novelty)) > _MOST_SHIFT or n_new > _MOST_NOVEL * len(novelty):
        finding += (
            f"; but the data are new to it: its outputs lie up to {worst:.2g} standard deviations "
            f"from simulated ones, and {n_new} of {len(novelty)} observations are unlike any"
        )
        advice = (
            "A network may make anything of data that the simulator does not make. Mend the "
            "simulator; or fit again with reader=False, and trust what the two fits agree on."
        )
        return Check(True, finding, advice, is_doubtful=True)
    if gain.progress > _MOST_PROGRESS:
        finding += f"; it was still gaining when it stopped, {gain.progress:.2f} in its last stage"
        advice = (
            "The kernel may still lose some of what an observation says. Raise simulations, or "
            "pass reader=True, which trains for longer; with store=, no simulation is made twice."
        )
        return Check(True, finding, advice, is_doubtful=True)
    return Check(True, finding)


def _beyond_chance(shift: float, n_observations: int) -> float:
    return shift - _CHANCE_SHIFT / math.sqrt(n_observations)


def _fit(trace: MixtureTrace) -> Check:
    misfit, novelty = (trace.require("constant_data", key).values for key in (MISFIT, NOVELTY))
    worst = float(np.abs(misfit).max())
    finding = f"the data's features lie up to {worst:.2g} standard deviations from simulated ones"
    if (names := trace.get("constant_data", NAMES)) is not None:
        finding += f"; the worst is {unpack_names(names.values)[np.abs(misfit).argmax()]!r}"
    if _DOUBTFUL_SHIFT < (excess := _beyond_chance(worst, len(novelty))) <= _MOST_SHIFT:
        advice = (
            "The data differ a little from what the simulator makes. That can move the answer, "
            "shared parameters most. Compare the two in plot_features; and fit again with other "
            "features, and trust what the fits agree on."
        )
        return Check(True, finding, advice, is_doubtful=True)
    return Check(
        excess <= _MOST_SHIFT,
        finding,
        "The simulator does not make data like yours, so clusters may only make up for what it "
        "lacks. Compare the two in plot_features, and mend the simulator or widen base.",
    )


def _observations(trace: MixtureTrace) -> Check:
    novelty = trace.require("constant_data", NOVELTY).values
    rows = np.argsort(-novelty)[: (novelty > MOST_NOVELTY).sum()]
    if not rows.size:
        return Check(True, "every observation is like some of the simulations")
    ok = rows.size <= _MOST_NOVEL * len(novelty)
    return Check(
        ok,
        f"{rows.size} of {len(novelty)} observations are unlike any simulation: "
        + _name(trace, rows, len(novelty)),
        "The kernel can only guess at observations that the simulator does not make. Mend the "
        "simulator, widen base, or leave them out. If the kernel was learned for other data, "
        "learn one for these.",
        is_doubtful=ok,
    )


def _failures(record: TrainingRecord) -> Check:
    totals = record.counts[:, ::-1].cumsum(axis=1)  # A store may end in rounds of a few.
    made, failed = totals[:, np.argmax(totals[0] >= _SHARE_JUDGED * totals[0, -1])]
    finding = f"none of the last {made:,} simulations failed"
    if failed:
        share = f"{100 * failed / made:.2g}%"
        finding = f"{share} of the last {made:,} simulations returned NaN or infinity"
    return judge_failures(failed, made, "simulations", finding)


def _budget(trace: MixtureTrace, record: TrainingRecord) -> Check:
    gap = float(trace.require("constant_data", DISAGREEMENT).values.mean())
    count = f"{record.counts[0].sum():,} simulations"
    what = f"kernels from two halves of the {count} differ"
    if record.unlearned is not None:
        what = f"the last half of the training on {count} moved the posterior"
    return Check(
        gap <= _MOST_DISAGREEMENT,
        f"{what} by {gap:.2g} nats for an observation; under {_DOUBTFUL_DISAGREEMENT} is good",
        f"There are too few simulations to pin the likelihood down. {_MORE}",
        is_doubtful=_DOUBTFUL_DISAGREEMENT < gap <= _MOST_DISAGREEMENT,
    )


def _calibration(record: TrainingRecord) -> Check:
    ranks = record.ranks
    half, most = (100 * (ranks < level).mean() for level in (0.5, 0.9))
    return Check(
        bool(kstest(ranks, "uniform").statistic <= _MOST_BIAS + _NOISE / math.sqrt(len(ranks))),
        f"on {len(ranks):,} fresh simulations, 50% and 90% regions hold the true parameters "
        f"{half:.0f}% and {most:.0f}% of the time",
        f"The kernel does not fit simulations that it has not seen. {_MORE} Or give the mixture "
        "a few informative distances.Features.",
    )


def _range(trace: MixtureTrace, shapes: list[Any], record: TrainingRecord, atoms: Floats) -> Check:
    advice = (
        f"Parameters are kept where there were simulations, which cuts the posterior off. {_MORE}"
    )
    is_beyond = (atoms < record.inner_bounds[0]) | (atoms > record.inner_bounds[1])
    places, n = consecutive_slices(dict(shapes)), atoms.shape[1]
    kept = spread_out(math.prod(trace.labels.shape[:-1]), _MOST_DRAWS)
    for (name, _), place in zip(shapes, places, strict=True):
        if name == MODEL and trace.models is not None:  # Its codes have no edge.
            continue
        is_used = trace.is_used(name).reshape(-1, n)[kept]
        shares = (is_beyond[..., place] & is_used[..., None]).mean(axis=0).max(axis=1)
        if (rows := np.flatnonzero(shares > _MOST_AT_EDGE)).size:
            ok, who = rows.size <= _MOST_NOVEL * n, f", for {_name(trace, rows, n)}"
            finding = f"{name} presses on the edge of the simulated values"
            return Check(ok, finding + who * (rows.size < n), advice, is_doubtful=ok)
    return Check(True, "the posterior lies among the simulated parameters")


def _name(trace: MixtureTrace, rows: np.ndarray, n: int) -> str:
    """Return the observations' names; or their numbers, if the trace was cut to some of them."""
    index = trace.labels[trace.labels.dims[-1]].values
    names = (index if len(index) == n else np.arange(n))[rows[:_MOST_NAMED]]
    rest = rows.size - len(names)
    shown = ", ".join(map(str, names))
    return f"{shown} and {rest} more" if rest else shown
