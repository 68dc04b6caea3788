"""Our default ABC against ABCad2 on the paper's studies, at n = 100.

Several chains show a sampler that is stuck, which one chain's ESS does not. Each result is added
to a file as soon as it is known, and the same command resumes.
"""

import argparse
import itertools
import json
from pathlib import Path

import pandas as pd
import timed
from cases.paper_studies import STUDIES

ITERATIONS = {"ours": 2000, "ABCad2": 20_000}
COLUMNS = ["Adjusted Rand", "Adjusted Rand, Binder", "R-hat", "Similarity error", "Total variation"]


def compare(study, replication, chains):
    y, truth = STUDIES[study].data(100, replication)
    reference = timed.reference(study, y, 3000)
    for sampler, iterations in ITERATIONS.items():
        run = timed.sample(study, sampler, y, iterations, chains, replication)
        yield {"Study": study, "Sampler": sampler} | timed.score(*run, truth, reference)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=5)
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=list(STUDIES))
    parser.add_argument("--folder", type=Path, default=Path("benchmark-results"))
    options, rows = parser.parse_args(), []
    options.folder.mkdir(parents=True, exist_ok=True)
    for replication, study in itertools.product(range(options.data_sets), options.studies):
        path = options.folder / f"head-to-head-{study}-{options.chains}-{replication}.json"
        if not path.exists():
            path.write_text(json.dumps(list(compare(study, replication, options.chains))))
        rows += json.loads(path.read_text())
    groups = pd.DataFrame(rows).groupby(["Study", "Sampler"], sort=False)
    timed.print_table(groups[[*COLUMNS, "ESS/s, clusters", "ESS/s, entropy"]].median())
    print("\nThe worst data set:\n")
    timed.print_table(groups.agg(dict(zip(COLUMNS, ["min"] * 2 + ["max"] * 3, strict=True))))


if __name__ == "__main__":
    main()
