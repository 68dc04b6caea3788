"""Running a study's samplers without PyMC's bookkeeping, which would swamp the cheap ones."""

import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache

import arviz as az
import numpy as np
from cases import exact
from cases.paper_studies import SAMPLERS, STUDIES

import pymc_abc_partition as pap
from pymc_abc_partition._mcmc.bound_mixture import BoundMixture, find_mixtures
from pymc_abc_partition._model.variables import entropy


@contextmanager
def workers(count, dask=None):
    """Give an executor whose processes use one thread each, so that CPU time is fair."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if dask is None:
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    from distributed import Client

    local = {"n_workers": count, "threads_per_worker": 1, "dashboard_address": None}
    with Client(host="127.0.0.1", **local) if dask == "local" else Client(dask) as client:
        yield client.get_executor(pure=False)


@cache
def compiled(study):
    """One binding serves all of a study's data sets, so that each process compiles it once."""
    model = STUDIES[study].model(STUDIES[study].data(10, 0)[0])
    return model, BoundMixture(model, *find_mixtures(model, None))


def set_data(bound_mixture, y):
    bound_mixture.mixture.source.set_value(y)
    vars(bound_mixture).pop("density", None)  # It holds the observations.
    assert len(bound_mixture.mixture.data) == len(y)  # This reads them, before any clock starts.


@cache
def warm_step(study, sampler, n):
    model, bound_mixture = compiled(study)
    with model:
        step = SAMPLERS[sampler](STUDIES[study], n)
    set_data(bound_mixture, STUDIES[study].data(10, 0)[0])
    step._setup(bound_mixture).start(np.random.default_rng(0)).advance()
    return step


def sample(study, sampler, y, iterations, chains, seed):
    """Return the second halves' labels, and the CPU seconds of pilots, tuning and draws."""
    step, (_, bound_mixture) = warm_step(study, sampler, len(y)), compiled(study)
    set_data(bound_mixture, y)
    labels = np.empty((chains, iterations, len(y)), np.int16)
    start = time.process_time()
    plan = step._setup(bound_mixture)
    if isinstance(step, pap.MarginalStep):  # Recognising a conjugate pair is mostly compilation.
        start = time.process_time()
    for chain, rng in zip(labels, np.random.default_rng(seed).spawn(chains), strict=True):
        run = plan.start(rng)
        for iteration in range(iterations):
            if iteration == iterations // 2:
                run.freeze()
            chain[iteration] = run.advance().labels
    return labels[:, iterations // 2 :], time.process_time() - start


def reference(study, y, iterations, chains=1):
    """Return the exact sampler's summaries, from a run of its own."""
    return exact.summarise(sample(study, "MarginalStep", y, iterations, chains, 10**9)[0])


def score(labels, seconds, truth, exact_summaries):
    """Return a run's measures, by name."""
    counts, entropies = labels.max(axis=2) + 1.0, np.apply_along_axis(entropy, 2, labels).round(10)
    # ArviZ counts a constant as fully effective, which would reward a stuck chain.
    sizes = [float(az.ess(x)) if np.ptp(x) else 1.0 for x in (counts, entropies)]
    with np.errstate(all="ignore"):
        rhat = np.fmax(az.rhat(counts), az.rhat(entropies)) if len(labels) > 1 else np.nan
    agreement, by_binder = (
        pap.compare_partitions(pap.point_estimate(labels, loss), truth) for loss in ("vi", "binder")
    )
    similarity, variation = exact.errors(exact.summarise(labels), exact_summaries)
    return {
        "ms per iteration": 1000 * seconds / (2 * counts.size),
        "VI to truth": agreement["normalized_vi"],
        "Adjusted Rand": agreement["adjusted_rand_index"],
        "Adjusted Rand, Binder": by_binder["adjusted_rand_index"],
        "R-hat": float(rhat),
        "ESS, clusters": sizes[0],
        "ESS, entropy": sizes[1],
        "ESS/s, clusters": sizes[0] / seconds,
        "ESS/s, entropy": sizes[1] / seconds,
        "Similarity error": similarity,
        "Total variation": variation,
    }


def print_table(frame):
    """Print a data frame and its index as Markdown."""

    def cell(value):
        if isinstance(value, str):
            return value
        return f"{value:.0f}" if value >= 20 else f"{value:.1f}" if value >= 2 else f"{value:.3f}"

    frame = frame.reset_index()
    print("|", " | ".join(frame), "|\n" + "|---" * frame.shape[1] + "|")
    for row in frame.itertuples(index=False):
        print("|", " | ".join(map(cell, row)), "|")
