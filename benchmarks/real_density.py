"""Real data whose model has a density: the learned kernel against `MarginalStep`.

python benchmarks/real_density.py FILE, with the file that `examples/drug_levels.py` reads.
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np
import pymc as pm
from cases import exact
from learned import QUIET

import pymc_abc_partition as pap

sys.path.append(str(Path(__file__).parents[1] / "examples"))
from drug_levels import build_model, read_samples, two_compartments


def logp(y, clearance, volume, flow, tissue, noise, hours, dose, infusion):
    levels = two_compartments(clearance, volume, flow, tissue, hours, dose, infusion)
    return -0.5 * ((np.log(y / (levels + 0.01)) / noise) ** 2).sum() - len(y) * np.log(noise)


def gaps(found, truth, part):
    """Return the gaps between posterior means, in posterior standard deviations."""
    names, draws = [name for name in truth.data_vars if part in name], ["chain", "draw"]
    each = (
        (found[name].mean(draws) - truth[name].mean(draws)) / truth[name].std(draws)
        for name in names
    )
    return np.abs(np.concatenate([np.ravel(item) for item in each]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    logging.getLogger("pymc").setLevel(logging.ERROR)
    first = read_samples(parser.parse_args().file).query("occ == 1")
    settings = {"tune": 300, "random_seed": 0} | QUIET
    with build_model(first, logp=logp):
        truth = pm.sample(step=pap.MarginalStep(sweeps=1), **settings).posterior
        print("| Reader | Error | Spreads | Effects | Noise | Own | Flagged |")
        for reader in ("auto", False):
            idata = pm.sample(step=pap.LearnedStep(reader=reader, progressbar=False), **settings)
            found, report = idata.posterior, pap.diagnose(idata)
            errors = exact.errors(*(exact.summarise(x["cluster"].values) for x in (found, truth)))
            worst = [gaps(found, truth, part).max() for part in ("spread", "effect", "noise")]
            own = np.sqrt(np.mean(gaps(found, truth, "_own_") ** 2))
            cells = "{:.3f} / {:.2f} | {:.2f} | {:.2f} | {:.2f} | {:.2f}".format(
                *errors, *worst, own
            )
            print(f"| {reader} | {cells} | {', '.join(report.problems + report.cautions)} |")
            print(
                report.checks["fit"].finding,
                report.checks["features"].finding,
                sep="\n",
                flush=True,
            )


if __name__ == "__main__":
    main()
