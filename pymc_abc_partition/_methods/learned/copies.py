"""From a model of values to what a sampler calls: a share of outliers, and surrogates."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax
from threadpoolctl import threadpool_limits

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._mcmc.base_draws import BaseDraws
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.archive import FileKind, prefixed
from pymc_abc_partition._methods.learned.kernel import KernelContents
from pymc_abc_partition._methods.learned.network.assessment import measure_changes
from pymc_abc_partition._methods.learned.network.outliers import DataLikelihood
from pymc_abc_partition._methods.learned.network.value_model import ValueModel
from pymc_abc_partition._methods.learned.simulations.raw import RawData
from pymc_abc_partition._progress import show
from pymc_abc_partition._surrogates.fitting import MOST_ROUNDS, Pilot, fit_surrogates
from pymc_abc_partition._surrogates.locating import Locator
from pymc_abc_partition._surrogates.space import Space, choose_space
from pymc_abc_partition._surrogates.surrogates import Surrogates
from pymc_abc_partition._trace.partitions import spread_out

_FILE = FileKind("file of surrogates", 1)
_MOST_JUDGES, _N_DRAWS, _N_JUDGING_CHANCES, _N_VISITS = 200, 48, 8, 32


class Copies(NamedTuple):
    """Some observations' likelihood, and its surrogates.

    Attributes
    ----------
    changes
        How far the last stage of training moved each one's posterior, in nats.
    chances
        That each of their rows is an outlier.
    """

    teacher: DataLikelihood
    surrogates: Surrogates
    changes: Floats
    chances: Floats

    def encode(self) -> bytes:
        """Return an archive of all but the model."""
        teacher, (space, starts, frames, terms) = self.teacher, self.surrogates
        arrays = prefixed("raw", teacher.raw._asdict()) | prefixed("space", space._asdict())
        arrays |= {"wide": teacher.wide, "starts": starts, "frames": frames, "terms": terms}
        arrays |= {"changes": self.changes, "chances": self.chances}
        return archive.encode(_FILE, {"share": teacher.share}, arrays)

    @classmethod
    def decode(cls, model: ValueModel, content: bytes, name: Any, remedy: str) -> "Copies":
        """Undo `encode`."""
        text, arrays = archive.decode(_FILE, content, name, remedy)
        raw = RawData._make(arrays[f"raw/{key}"] for key in RawData._fields)
        space = Space._make(arrays[f"space/{key}"] for key in Space._fields)
        surrogates = Surrogates(space, arrays["starts"], arrays["frames"], arrays["terms"])
        teacher = DataLikelihood(model, raw, arrays["wide"], text["share"])
        return cls(teacher, surrogates, arrays["changes"], arrays["chances"])

    def serves(self, raw: RawData) -> bool:
        """Tell whether they are those of these observations."""
        pairs = zip(self.teacher.raw, raw, strict=True)
        return all(np.array_equal(own, other, equal_nan=True) for own, other in pairs)


def make_copies(
    parts: KernelContents,
    teacher: DataLikelihood,
    estimates_share: bool,
    draws: BaseDraws,
    pilot: Pilot,
    is_shown: bool,
) -> Copies:
    """Return those of the teacher's observations. The same arguments give the same ones."""
    rng, members = np.random.default_rng(0), np.arange(len(teacher.raw.sizes))
    space = choose_space(draws, parts.likelihood.bounds)
    with threadpool_limits(1), show("Fitting surrogates", 0, 1 + MOST_ROUNDS, is_shown) as tick:
        locator = Locator(rng, draws, space, members, parts.references.atoms).run(teacher)
        if estimates_share:
            judges = locator.likeliest[spread_out(len(members), _MOST_JUDGES)]
            sample = locator.ask(rng, teacher, judges, _N_DRAWS)
            teacher = teacher.with_best_share(sample, locator.owners[judges])
            locator.settle(teacher)
        changes = measure_changes(rng, teacher, locator)
        tick()
        surrogates, visited = fit_surrogates(rng, teacher, space, locator, pilot, draws.widen, tick)
    some = visited[:, spread_out(visited.shape[1], _N_JUDGING_CHANCES)]
    return Copies(teacher, surrogates, changes, teacher.chances(some))


def pilot_among(atoms: Floats) -> Pilot:
    """Return a pilot that gives each member those of some atoms that suit it."""

    def pilot(surrogates: Surrogates) -> Floats:
        likelihood, rng = surrogates.for_each(atoms), np.random.default_rng(0)
        chances = softmax(likelihood.clip(-1e9) / 2, axis=1)
        return atoms[[rng.choice(len(atoms), _N_VISITS, p=row) for row in chances]]

    return pilot
