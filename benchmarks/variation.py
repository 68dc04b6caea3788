"""Members who vary: accuracy against the plain sampler, and speed against it and NUTS.

python benchmarks/variation.py {accuracy,speed,pace,converge,caution,forecast,large}. Each row is
printed when it is done.
"""

import argparse
import logging
import resource
import time

import arviz as az
import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from cases import exact, paper_sized, plain_sampler
from cases.varying import KINDS, NAMES, build_model, compiled_logp, make_base, make_study
from pymc.sampling import mcmc

import pymc_abc_partition as pap

QUIET = {"cores": 1, "progressbar": False, "compute_convergence_checks": False}
PAIRS = np.tril_indices(3, -1)
compiled_levels = numba.njit(KINDS["levels"].simulate)


def read(idata):
    """Return a trace as the plain sampler's draws are, the chains end to end."""

    def get(name):
        values = idata.posterior[name].values
        return values.reshape(-1, *values.shape[2:])

    own, spreads = (
        np.stack([get(f"z_{key}_{name}") for name in NAMES], -1) for key in ("own", "spread")
    )
    effect = get("z_effect_a")[:, 0] if "z_effect_a" in idata.posterior else None
    return plain_sampler.Draws(get("z"), own, spreads, get("z_correlation")[:, *PAIRS], effect)


def run_plain(kind, logp, study, **options):
    data = study.y, study.x
    return plain_sampler.sample(logp, data, kind.means, kind.sds, predictor=study.w, **options)


def errors(found, truth):
    """Return the two errors, the worst gap of the population's parameters, and the members' gap."""
    names = ["own", "spreads", "correlations"] + ([] if found.effect is None else ["effect"])
    pairs = ((getattr(found, name), getattr(truth, name)) for name in names)
    own, *rest = (np.ravel((a.mean(axis=0) - b.mean(axis=0)) / b.std(axis=0)) for a, b in pairs)
    both = exact.errors(exact.summarise(found.labels), exact.summarise(truth.labels))
    return (*both, np.abs(np.concatenate(rest)).max(), np.sqrt(np.mean(own**2)))


def accuracy(options):
    """One kernel, learned for the first data set, serves all of a kind's."""
    for name in options.kinds:
        kind, rows = KINDS[name], {"LearnedStep": [], "MarginalStep": []}
        logp, kernel = compiled_logp(kind), None
        for seed in range(options.data_sets):
            study = make_study(kind, np.random.default_rng(seed))
            truth = run_plain(kind, logp, study, draws=6000, thin=10)
            with build_model(kind, study):
                kernel = kernel or pap.learn_kernel(progressbar=False)
                for step in (pap.LearnedStep(kernel=kernel), pap.MarginalStep()):
                    idata = pm.sample(tune=300, chains=2, step=step, random_seed=seed, **QUIET)
                    rows[type(step).__name__].append(errors(read(idata), truth))
        for title, row in rows.items():
            text = "{:.3f} / {:.2f} | {:.2f} | {:.2f}".format(*np.median(row, axis=0))
            print(f"| {name} | {title} | {text} |", flush=True)


def slowest(draws):
    """Return the least ESS of one chain: of the partition's summaries and all the parameters."""
    sizes = [np.bincount(labels) for labels in draws.labels]
    summaries = [(len(each), each @ np.log(each)) for each in sizes]
    columns = np.hstack(
        [summaries, draws.spreads, draws.correlations, draws.own.reshape(len(sizes), -1)]
    )
    return min(az.ess(column[None]) for column in columns.T)


def nuts(kind, study, seed):
    """Return NUTS's least ESS per second on the choices, non-centred and told of 2 classes."""
    x, y, sds = np.array(study.x), np.array(study.y), np.array(kind.sds)
    with pm.Model():
        centres = pm.Normal(
            "centres", kind.means, sds, shape=(2, 3), initval=np.array(kind.centres)
        )
        spreads = pm.LogNormal.dist(np.log(sds / 4), 0.8, shape=3)
        factor = pm.LKJCholeskyCov("factor", n=3, eta=2, sd_dist=spreads)[0]
        own = (centres[:, None] + pm.Normal("noise", shape=(len(y), 3)) @ factor.T)[..., None]
        lapse, slope = pt.sigmoid(own[:, :, 2]), pt.exp(own[:, :, 1])
        chance = lapse / 2 + (1 - lapse) * pt.sigmoid((2 * y - 1) * slope * (x - own[:, :, 0]))
        logs = pt.log(chance).sum(axis=2) + pt.log(pm.Dirichlet("shares", np.ones(2)))[:, None]
        pm.Potential("data", pt.logsumexp(logs, axis=0).sum())
        idata = pm.sample(1000, tune=500, chains=1, random_seed=seed, **QUIET)
    found = az.ess(idata, var_names=["centres", "factor_stds", "shares"])
    least = min(float(found[name].min()) for name in found.data_vars)
    return least / idata.posterior.attrs["sampling_time"]


def speed(options):
    """Tuning is timed, and compiling is not."""
    for name in options.kinds:
        kind, rows = KINDS[name], []
        logp = compiled_logp(kind)
        for seed in range(options.data_sets):
            study = make_study(kind, np.random.default_rng(seed))
            run_plain(kind, logp, study, draws=5)
            start = time.process_time()
            plain = run_plain(kind, logp, study, draws=6000, seed=seed)
            plain_seconds = time.process_time() - start
            with build_model(kind, study):
                step = pap.MarginalStep()
                pm.sample(5, tune=12, chains=1, step=step, **QUIET)
                start = time.process_time()
                idata = pm.sample(2500, tune=500, chains=1, step=step, random_seed=seed, **QUIET)
                seconds = time.process_time() - start
            ours, theirs = slowest(read(idata)) / seconds, slowest(plain) / plain_seconds
            rival = nuts(kind, study, seed) if name == "choices" and seed < options.nuts else np.nan
            rows.append((ours, theirs, ours / theirs, rival))
        print(
            "| {} | {:.0f} | {:.0f} | {:.1f} | {:.0f} |".format(name, *np.nanmedian(rows, axis=0)),
            flush=True,
        )


def slowest_of(idata):
    """Return the least ESS of the partition's summaries, the spreads and the own parameters."""
    kinds = "n_clusters", "entropy", "spread", "correlation_vine", "effect", "own"
    names = [
        name
        for name in idata.posterior.data_vars
        if name.partition("_")[2].startswith(kinds) and not name.endswith("spread_factor")
    ]
    found = az.ess(idata, var_names=names)
    return min(float(found[name].min()) for name in names)


def pace(options):
    """Effective draws per CPU second after tuning. It runs under an earlier release too."""
    for name in options.studies:
        kind, ticks = paper_sized.KINDS[name], []
        with kind.model(*kind.study(0)[:2], has_density=not options.learned):
            note = {"callback": lambda ticks=ticks, **_: ticks.append(time.process_time())}
            step = pap.LearnedStep(progressbar=False) if options.learned else pap.MarginalStep()
            idata = pm.sample(1000, tune=300, chains=1, step=step, random_seed=0, **QUIET | note)
        print(f"| {name} | {slowest_of(idata) / (ticks[-1] - ticks[-1001]):.1f} |", flush=True)


def converge(options):
    """Plain `pm.sample()`, in 2 chains: what `diagnose` fails, PyMC's warnings, and the pace."""
    for name in options.studies:
        kind = paper_sized.KINDS[name]
        with kind.model(*kind.study(0)[:2]) as model:
            idata = pm.sample(chains=2, random_seed=0, **QUIET)
        faults = pap.diagnose(idata).problems or "none"
        warned = [
            item.message[:30]
            for item in mcmc.run_convergence_checks(idata, model)
            if item.level != "info"
        ]
        sweeps, seconds = (
            idata.sample_stats["cluster_sweeps"].values[:, -1],
            idata.posterior.attrs["sampling_time"],
        )
        pace = f"{slowest_of(idata):.0f} in {seconds:.0f} s"
        print(
            f"| {name} | {faults} | {warned or 'none'} | {sweeps} | {pace} |",
            flush=True,
        )


def caution(options):
    """Without vary: how often diagnose says that members vary, when they do and when not."""
    for name in options.kinds:
        kind, flags = KINDS[name], {"vary": [], "do not": []}
        for seed, spread in np.ndindex(2 * options.data_sets, 3):
            rng = np.random.default_rng([seed, spread])
            with build_model(kind, make_study(kind, rng, (60, 150)[seed % 2], spread), vary=False):
                step = pap.MarginalStep(sweeps=2)
                idata = pm.sample(200, tune=200, chains=2, step=step, random_seed=seed, **QUIET)
            is_flagged = "vary=True" in " ".join(str(pap.diagnose(idata)).split())
            if spread == 0:
                usual = float(idata.posterior["z_n_clusters"].mean())
                flags["do not"].append(is_flagged)
            elif idata.posterior["z_n_clusters"].mean() >= 2 * usual:
                flags["vary"].append(is_flagged)
        print(
            f"| {name} | "
            + " | ".join(f"{sum(each)} of {len(each)}" for each in flags.values())
            + " |",
            flush=True,
        )


def simulate_dosed(rng, a, b, c, x, dose):
    return dose * compiled_levels(rng, a, b, c, x)


def forecast(options):
    """How often 90% intervals hold the levels at three times the dose, and at new times."""
    kind, kernel, rows = KINDS["levels"], None, []
    times = np.tile([0.75, 5, 18, 24], (60, 1))
    for seed in range(options.data_sets):
        rng = np.random.default_rng(seed)
        study, doses = make_study(kind, rng), rng.choice([1.0, 2.0], 60)
        with pm.Model():
            pap.PitmanYorMixture(
                "z",
                simulate_dosed,
                make_base(kind),
                observed=[dose * y for dose, y in zip(doses, study.y, strict=True)],
                covariates={"x": study.x, "dose": doses, "w": study.w},
                vary=pap.Variation(effects={"a": ["w"]}),
            )
            kernel = kernel or pap.learn_kernel(progressbar=False)
            step = pap.LearnedStep(kernel=kernel)
            idata = pm.sample(400, tune=300, chains=2, step=step, random_seed=seed, **QUIET)
            later = pap.forecast(idata, {"x": times, "dose": 3 * doses}, random_seed=seed)
        low, high = later.quantile([0.05, 0.95], ["chain", "draw"]).values.reshape(2, *times.shape)
        new = [
            simulate_dosed(rng, *own, times[0], 3 * dose)
            for own, dose in zip(study.own, doses, strict=True)
        ]
        rows.append(((low < new) & (new < high)).mean())
    print(f"| {np.median(rows):.0%} | {min(rows):.0%} to {max(rows):.0%} |")


def large(_):
    """5,000 members with four parameters and a density: plain `pm.sample()`."""
    x, rng = np.linspace(-1, 1, 20), np.random.default_rng(0)

    def simulate(rng, a, b, c, d):
        return a + b * x + c * (x**2 - 0.4) + np.exp(d) * rng.standard_normal(20)

    def logp(y, a, b, c, d):
        return -np.sum((y - a - b * x - c * (x**2 - 0.4)) ** 2) * np.exp(-2 * d) / 2 - 20 * d

    centres = np.array([[-1, 0.5, 0, -0.7], [0.6, -0.5, 0.5, -0.7], [0.8, 1, -0.5, -0.3]])
    y = np.array([simulate(rng, *own) for own in rng.normal(rng.choice(centres, 5000), 0.25)])
    start = time.perf_counter()
    with pm.Model():
        base = {key: pm.Normal.dist(0, 1) for key in "abc"} | {"d": pm.Normal.dist(-0.5, 0.5)}
        pap.PitmanYorMixture("z", simulate, base, observed=y, logp=logp)
        idata = pm.sample(chains=2, cores=2, random_seed=0, progressbar=False)
    seconds, memory = (
        time.perf_counter() - start,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
    )
    print(pap.diagnose(idata), pap.subgroups(idata), sep="\n")
    print(f"| {seconds:.0f} s | {memory / 2**20:.1f} GB |")


def main():
    tables = {
        item.__name__: item for item in (accuracy, speed, pace, converge, caution, forecast, large)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--studies", nargs="+", default=list(paper_sized.KINDS))
    parser.add_argument("--learned", action="store_true", help="for pace")
    parser.add_argument("--data-sets", type=int, default=5)
    parser.add_argument("--nuts", type=int, default=1, help="on so many data sets")
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    tables[options.table](options)


if __name__ == "__main__":
    main()
