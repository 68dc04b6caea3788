"""The paper's three simulation studies, for every sampler that applies.

Each finished data set is saved, so the same command resumes where it was stopped. Prints a
Markdown table of medians, and draws box plots.
"""

import argparse
import itertools
import json
from concurrent.futures import as_completed
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import timed
from cases.paper_studies import SAMPLERS, STUDIES

PLOTTED = ["ms per iteration", "VI to truth", "ESS, entropy", "ESS, clusters", "Similarity error"]
# Our draws are 20 or 40 sweeps each, so we make this many times fewer.
FEWER = 5


def replicate(study, n, replication, iterations):
    y, truth = STUDIES[study].data(n, replication)
    reference, rows = timed.reference(study, y, iterations), []
    for sampler in STUDIES[study].samplers:
        length = iterations // FEWER if sampler == "ours" else iterations
        run = timed.sample(study, sampler, y, length, 1, replication)
        rows.append(
            {"Study": study, "n": n, "Sampler": sampler} | timed.score(*run, truth, reference)
        )
    return rows


def draw(results, path):
    studies, sizes = results["Study"].unique(), results["n"].unique()
    size = (15, 3.3 * len(studies))
    figure, grid = plt.subplots(
        len(studies), len(PLOTTED), figsize=size, layout="constrained", squeeze=False, sharey="row"
    )
    for study, axes in zip(studies, grid, strict=True):
        names = [name for name in SAMPLERS if name in STUDIES[study].samplers]
        groups = results[results["Study"] == study].groupby(["n", "Sampler"])
        for measure, ax in zip(PLOTTED, axes, strict=True):
            for shift, n in enumerate(sizes):
                ax.boxplot(
                    [groups.get_group((n, name))[measure] for name in names],
                    positions=[row + 0.35 * shift for row in range(len(names))],
                    widths=0.3,
                    orientation="horizontal",
                    patch_artist=True,
                    boxprops={"facecolor": f"C{shift}"},
                    medianprops={"color": "k"},
                    flierprops={"markersize": 3},
                    label=f"n = {n}",
                )
            ax.set(xlabel=measure, xscale="log" if measure[:2] in ("ms", "ES") else "linear")
        axes[0].set_yticks([row + 0.175 for row in range(len(names))], names)
        axes[0].set(ylabel=study, ylim=(len(names) - 0.3, -0.35))
    grid[0, -1].legend()
    figure.savefig(path, dpi=80)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--iterations", type=int, default=20_000, help="half are discarded")
    parser.add_argument("--sizes", type=int, nargs="+", default=[100, 250])
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=list(STUDIES))
    parser.add_argument("--folder", type=Path, default=Path("benchmark-results"))
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument(
        "--dask",
        metavar="ADDRESS",
        help='"local", or a scheduler whose workers have this folder on their PYTHONPATH',
    )
    options = parser.parse_args(arguments)
    if options.iterations < 20 * FEWER or min(options.replications, options.workers) < 1:
        parser.error(f"--iterations must be at least {20 * FEWER}, and the other counts at least 1")
    options.folder.mkdir(parents=True, exist_ok=True)
    jobs = {
        options.folder / f"{study}-{n}-{options.iterations}-{number}.json": (study, n, number)
        for number, study, n in itertools.product(
            range(options.replications), options.studies, options.sizes
        )
    }
    left = {path: job for path, job in jobs.items() if not path.exists()}
    with timed.workers(options.workers, options.dask) as pool:
        futures = {
            pool.submit(replicate, *job, options.iterations): path for path, job in left.items()
        }
        for done, future in enumerate(as_completed(futures), 1):
            part = futures[future].with_suffix(".part")
            part.write_text(json.dumps(future.result()))
            part.replace(futures[future])
            print(f"{done} of {len(left)} data sets done", flush=True)
    results = pd.DataFrame([row for path in jobs for row in json.loads(path.read_text())])
    medians = results.groupby(["Study", "n", "Sampler"], sort=False).median()
    timed.print_table(medians.drop(columns=["R-hat", "ESS, clusters", "ESS, entropy"]))
    draw(results, options.folder / "paper.png")


if __name__ == "__main__":
    main()
