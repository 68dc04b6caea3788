"""Draw error against simulations on the AR(1) series, for the learned kernel and for ABC."""

import argparse
import logging
from pathlib import Path

import learned
import matplotlib.pyplot as plt
import pandas as pd

BUDGETS = {
    "learned": (3000, 10_000, 30_000, 100_000, 1_000_000),
    "ABC, Series": (120_000, 1_000_000, 10_000_000),  # It refuses a budget under 111,000.
}
LABELS = {"learned": "LearnedStep", "ABC, Series": "ABC, with Series()"}
MEASURES = {"similarity": "Similarity matrix: mean error", "variation": "Clusters: total variation"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=3)
    parser.add_argument("--results", type=Path, default=Path("learned.jsonl"))
    parser.add_argument("--output", default="learned.png")
    options = parser.parse_args()
    logging.getLogger("pymc").setLevel(logging.ERROR)
    rows = [
        learned.run(options.results, name="AR(1) series", method=key, simulations=size, seed=seed)
        for key, sizes in BUDGETS.items()
        for size in sizes
        for seed in range(options.data_sets if size < 10**6 or key != "learned" else 1)
    ]
    learned.print_table(rows)
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    for ax, (measure, title) in zip(axes, MEASURES.items(), strict=True):
        for method, group in pd.DataFrame(rows).groupby("method", sort=False):
            medians = group.groupby("simulations")[measure].median()
            [line] = ax.semilogx(medians, "o-", label=LABELS[method])
            ax.plot(group["simulations"], group[measure], ".", color=line.get_color(), alpha=0.35)
        ax.set(title=title, xlabel="Simulations", ylim=(0, None))
        ax.grid(alpha=0.3)
    axes[0].legend(frameon=False)
    figure.savefig(options.output, dpi=110)


if __name__ == "__main__":
    main()
