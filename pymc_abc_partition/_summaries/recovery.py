"""How well fits found the truths that their data were simulated from."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._component.models import Models
from pymc_abc_partition._summaries.check import Check
from pymc_abc_partition._summaries.losses import compare_partitions
from pymc_abc_partition._summaries.report import Diagnosis
from pymc_abc_partition._summaries.search import search
from pymc_abc_partition._summaries.similarity import similarities
from pymc_abc_partition._trace.partitions import Labels, spread_out
from pymc_abc_partition.distances._metric import LISTED, cost_matrix

#: The probability of the intervals.
LEVEL = 0.9
_EDGES = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98])
_N_NEARNESSES, _MOST_PAIRED = 3, 500
# A check fails beyond a tolerance plus so many standard errors between data sets.
_PAIR_TOLERANCE, _COVERAGE_TOLERANCE, _GAIN_TOLERANCE, _ERRORS = 0.02, 0.05, 0.005, 2.0
_LEAST_AGREEMENT, _MOST_WIDTH, _FEWEST_DATASETS = 0.5, 0.7, 10
_REMEDY = (
    "After ABC, lower epsilon or use LearnedStep. With a learned kernel, raise simulations or give "
    "better features. With a logp, check that it is the simulator's. Or raise draws and tune."
)


class Score(NamedTuple):
    """What one fit found.

    Attributes
    ----------
    pairs
        By probability and by nearness of the data: the shares of all pairs that are there, that
        are expected to be together, and that are.
    coverage, widths
        For each value of an atom: how many observations' intervals hold it, and their median
        share of the prior.
    truths, estimates
        For each true cluster: its atom; and the medians of its members' lower ends, medians and
        upper ends.
    own_truths, own_estimates
        The same for each member's own values, which follow an atom's in `coverage` and `widths`.
    error, tighter_error
        The mean squared error of the pairs' probabilities; and that of a fit at the default
        epsilon, if one was made.
    """

    agreement: float
    n_true: int
    n_found: int
    pairs: Floats
    coverage: Floats
    widths: Floats
    truths: Floats
    estimates: Floats
    own_truths: Floats
    own_estimates: Floats
    error: float
    tighter_error: float | None = None
    #: By true model and fitted model: the probabilities, summed over the observations.
    confusion: Floats | None = None


def score_fit(
    labels: Ints,
    atoms: Floats,
    prior: Floats,
    draws: Labels,
    found: Floats,
    points: Floats,
    block: int,
    n_own: int = 0,
) -> Score:
    """Compare the true `labels` and `atoms` with `draws` and the atoms `found` in them.

    A value that an atom's model does not use is NaN, and is left out. The last `n_own` are a
    member's own.
    """
    size = atoms.shape[1] - n_own
    estimate = search(draws, "vi")
    agreement = float(compare_partitions(labels, estimate)["adjusted_rand_index"])
    quantile = np.nanquantile if np.isnan(found).any() else np.quantile
    with _of_nothing():
        ends = quantile(found, [(1 - LEVEL) / 2, 0.5, (1 + LEVEL) / 2], axis=0, method="nearest")
    is_scored = ~np.isnan(atoms + ends[1])
    shares = [
        np.searchsorted(column, high, "right") - np.searchsorted(column, low)
        for column, low, high in zip(np.sort(prior, axis=0).T, ends[0].T, ends[2].T, strict=True)
    ]
    names, first = np.unique(labels, return_index=True)
    pairs, error = tally_pairs(labels, draws, points, block)
    is_covered = (ends[0] <= atoms) & (atoms <= ends[2])
    with _of_nothing():
        return Score(
            agreement,
            len(names),
            len(np.unique(estimate)),
            pairs,
            np.nanmean(np.where(is_scored, is_covered, np.nan), axis=0),
            np.nanmedian(np.where(is_scored.T, shares, np.nan), axis=1) / (LEVEL * len(prior)),
            atoms[first, :size],
            np.array([np.nanmedian(ends[:, labels == name, :size], axis=1) for name in names]),
            atoms[:, size:],
            ends[..., size:].swapaxes(0, 1),
            error,
        )


def _of_nothing() -> Any:
    """Let a mean or a quantile of no values be NaN, in silence."""
    return warnings.catch_warnings(action="ignore", category=RuntimeWarning)


def tally_pairs(labels: Ints, draws: Labels, points: Floats, block: int) -> tuple[Floats, float]:
    """A fit that ignores its data is calibrated too; but not among pairs whose data are near."""
    rows = spread_out(len(labels), _MOST_PAIRED)
    pairs, own = np.triu_indices(len(rows), 1), points[rows]
    costs = cost_matrix(own, own[:, rows] if block == LISTED else own, block)[pairs]
    nearness = np.argsort(np.argsort(costs, kind="stable")) * _N_NEARNESSES // len(costs)
    chances = similarities(draws[:, rows])[pairs]
    cells, size = np.searchsorted(_EDGES, chances) * _N_NEARNESSES + nearness, len(_EDGES) + 1
    terms = np.ones(len(costs)), chances, (labels[rows, None] == labels[rows])[pairs]
    sums = [np.bincount(cells, term, size * _N_NEARNESSES) for term in terms]
    error = float(np.mean((chances - terms[2]) ** 2))
    return np.reshape(sums, (3, size, _N_NEARNESSES)) / len(costs), error


@dataclass(frozen=True, eq=False, repr=False)
class Recovery(Diagnosis):
    """A report that prints; see `recovery`."""

    source: str
    datasets: pd.DataFrame
    pairs: pd.DataFrame
    parameters: pd.DataFrame
    estimates: pd.DataFrame
    confusion: pd.DataFrame | None = None

    @property
    def _sections(self) -> list[tuple[str, dict[str, Check]]]:
        return [("", self.checks)]

    @property
    def _headline(self) -> str:
        verdict = "the truth is found" + (", with a caution" if self.cautions else "")
        if "clusters" in self.cautions:
            verdict = "the clusters are found only roughly"
        verdict = verdict if self.ok else "the fits miss the truth"
        return f"{self.name}: in {len(self.datasets)} data sets from the {self.source}, {verdict}"


def report(
    name: str, source: str, titles: list[str], scores: list[Score], models: Models | None = None
) -> Recovery:
    """Judge the fits together. `titles` name the values of an atom, and then the own ones."""
    datasets = pd.DataFrame(
        [item[:3] for item in scores], columns=["adjusted_rand_index", "n_true", "n_found"]
    ).rename_axis("dataset")
    tallies = np.array([item.pairs for item in scores])
    shares, expected, seen = tallies.sum(axis=3).mean(axis=0)
    used = shares > 0
    pairs = pd.DataFrame(
        {"probability": expected[used] / shares[used], "together": seen[used] / shares[used]}
    ).assign(share=shares[used])
    coverage = pd.DataFrame([item.coverage for item in scores])
    # Where all the fits happen to agree, each still has only a few clusters.
    least = np.sqrt(LEVEL * (1 - LEVEL) / datasets["n_true"].sum())
    parameters = pd.DataFrame(
        {
            "coverage": coverage.mean().to_numpy(),
            "error": np.fmax(coverage.sem().to_numpy(), least),
            "width": pd.DataFrame([item.widths for item in scores]).median().to_numpy(),
        },
        pd.Index(titles, name="parameter"),
    ).dropna(subset="coverage")
    size = scores[0].truths.shape[1]
    estimates = pd.DataFrame(
        [
            (dataset, title, truth[column], *ends[:, column])
            for dataset, item in enumerate(scores)
            for names, truths, found in (
                (titles[:size], item.truths, item.estimates),
                (titles[size:], item.own_truths, item.own_estimates),
            )
            for truth, ends in zip(truths, found, strict=True)
            for column, title in enumerate(names)
            if not np.isnan(truth[column] + ends[1, column])
        ],
        columns=["dataset", "parameter", "truth", "lower", "median", "upper"],
    )
    correlations = estimates.groupby("parameter")[["truth", "median"]].corr()
    parameters["correlation"] = (
        correlations["truth"].xs("median", level=1) if len(estimates) else 0.0
    )
    own = parameters[parameters.index.isin(titles[size:])]
    # Only their ratios can be known.
    factors = [title for title in parameters.index if title == "spread_factor"]
    checks = {
        "clusters": _clusters(datasets),
        "pairs": _pairs(tallies[:, 2] - tallies[:, 1], source),
        **({} if scores[0].tighter_error is None else {"epsilon": _epsilon(scores)}),
        **(
            {}
            if parameters.empty
            else {
                "coverage": _coverage(parameters, source),
                "information": _information(parameters.drop([*own.index, *factors])),
            }
        ),
        **({} if own.empty else {"members": _members(own)}),
        "scope": _scope(source, len(scores)),
    }
    confusion = None
    if models is not None:
        sums = sum(item.confusion for item in scores if item.confusion is not None)
        axes = (pd.Index(models.names, name=title) for title in ("true", "found"))
        confusion = pd.DataFrame(sums, *axes)
        confusion = confusion.div(confusion.sum(axis=1), axis=0)
        checks["models"] = _models(confusion)
    return Recovery(name, checks, source, datasets, pairs, parameters, estimates, confusion)


def _models(confusion: pd.DataFrame) -> Check:
    right = pd.Series(np.diag(confusion), confusion.index).dropna()
    listed = ", ".join(f"{name} {chance:.2f}" for name, chance in right.items())
    advice = (
        "The data hardly tell these models apart; see the report's confusion, or plot_recovery."
    )
    finding = f"the true model's mean probability is {listed}"
    return Check(True, finding, advice, is_doubtful=bool(right.min() < 0.5))


def _members(own: pd.DataFrame) -> Check:
    listed = ", ".join(
        f"{name} {row.correlation:.2f} ({row.coverage:.0%})"
        for name, row in own.sort_values("correlation").iloc[:8].iterrows()
    )
    return Check(
        True,
        f"true and recovered values correlate, and are covered, by: {listed}",
        "Under 0.5, a member's estimate says little of that member. Gather more of each "
        "observation, or do not interpret it.",
        is_doubtful=bool(own["correlation"].min() < _LEAST_AGREEMENT),
    )


def _standard_error(values: Floats) -> Floats:
    return values.std(axis=0) / np.sqrt(max(len(values) - 1, 1))


def _clusters(datasets: pd.DataFrame) -> Check:
    (agreement, n_true, n_found), worst = datasets.median(), datasets["adjusted_rand_index"].min()
    return Check(
        True,
        f"adjusted Rand index {agreement:.2f} in the median, {worst:.2f} at worst; {n_found:g} "
        f"clusters found, of {n_true:g}",
        "If the other checks pass, such data cannot tell the clusters well apart. Read the "
        "similarities and not one partition, or gather more of each observation.",
        is_doubtful=bool(agreement < _LEAST_AGREEMENT),
    )


def _pairs(gaps: Floats, source: str) -> Check:
    """`gaps` has the axes (data set, probability, nearness)."""
    overall, tilts = gaps.sum(axis=2), (gaps[..., 0] - gaps[..., -1]).sum(axis=1)
    gap, noise = np.abs(overall.mean(axis=0)).sum(), _standard_error(overall).sum()
    finding = f"pairs are together as often as the fits say, within {gap:.3f} (noise {noise:.3f})"
    is_wasteful = tilts.mean() > _PAIR_TOLERANCE + _ERRORS * _standard_error(tilts)
    if is_wasteful:
        finding += "; but those with like data are together more often, so the fits waste data"
    # A posterior's truths have tidier clusters than the prior expects, so right fits are cautious.
    tolerance = _PAIR_TOLERANCE * (2 if source == "posterior" else 1)
    ok = bool(gap <= tolerance + _ERRORS * noise and not is_wasteful)
    return Check(ok, finding, f"The probabilities of sharing a cluster are off. {_REMEDY}")


def _epsilon(scores: list[Score]) -> Check:
    errors = np.array([(item.error, item.tighter_error) for item in scores])
    gains = errors[:, 0] - errors[:, 1]
    return Check(
        bool(gains.mean() <= _GAIN_TOLERANCE + _ERRORS * _standard_error(gains)),
        "the pairs' probabilities have a squared error of {:.3f}, and of {:.3f} at the default "
        "epsilon".format(*errors.mean(axis=0)),
        'This epsilon blurs clusters that the data can tell apart. Use epsilon="auto".',
        is_doubtful=bool(gains.mean() > _GAIN_TOLERANCE + _standard_error(gains)),
    )


def _coverage(parameters: pd.DataFrame, source: str) -> Check:
    coverage = parameters["coverage"]
    is_short = coverage + _ERRORS * parameters["error"] < LEVEL - _COVERAGE_TOLERANCE
    shown = coverage[is_short] if is_short.any() else coverage
    tails = " If plot_recovery shows that only extreme truths are missed, widen base."
    return Check(
        not is_short.any(),
        f"{LEVEL:.0%} intervals hold the truth: {_list(shown.sort_values())}",
        f"The intervals are too narrow, or in the wrong place.{tails * (source == 'posterior')} "
        + _REMEDY,
    )


def _information(parameters: pd.DataFrame) -> Check:
    widths = parameters["width"].sort_values(ascending=False)
    weak = widths[widths > _MOST_WIDTH]
    if weak.empty:
        return Check(True, f"intervals are this share of the prior's: {_list(widths)}")
    return Check(
        True,
        f"the data hardly inform these, whose intervals are most of the prior's: {_list(weak)}",
        "What the fit says of such a parameter is mostly its prior. Fix it, share it between "
        "clusters, or gather data or features that depend on it.",
        is_doubtful=True,
    )


def _scope(source: str, count: int) -> Check:
    finding = "the data come from the model, so this cannot show that it suits real ones"
    if source == "posterior":
        finding = "truths from the posterior test a study like yours, and do not prove calibration"
    if count < _FEWEST_DATASETS:
        finding = f"so few data sets show only gross faults; {finding}"
    return Check(True, finding, "Raise n_datasets.", is_doubtful=count < _FEWEST_DATASETS)


def _list(shares: pd.Series, most: int = 8) -> str:
    text = ", ".join(f"{name} {share:.0%}" for name, share in shares.iloc[:most].items())
    return text + (", ..." if len(shares) > most else "")
