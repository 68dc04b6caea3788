"""The options of learning."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pymc_abc_partition._checks import check_count, read_number
from pymc_abc_partition._methods.learned.archive import read_path
from pymc_abc_partition._workers import Workers

_FEWEST_SIMULATIONS = 200


@dataclass
class LearningOptions:
    """The arguments of `learn_kernel`, checked."""

    simulations: int | None = None
    max_seconds: float | None = None
    executor: Any = None
    store: Any = None
    random_seed: Any = 0
    progressbar: bool = True
    reader: bool | str = "auto"

    def __post_init__(self) -> None:
        if self.simulations is not None:
            check_count("simulations", self.simulations, _FEWEST_SIMULATIONS)
        if self.max_seconds is not None and not read_number("max_seconds", self.max_seconds) > 0:
            raise ValueError(f"max_seconds must be positive or None, got {self.max_seconds!r}")
        if not (isinstance(self.reader, bool | np.bool_) or str(self.reader) == "auto"):
            raise ValueError(f'reader must be "auto", True or False, got {self.reader!r}')
        self.workers = None if self.executor is None else Workers(self.executor)
        self.folder = None if self.store is None else read_path("store", self.store)
        try:
            self.seed = int(np.random.default_rng(self.random_seed).integers(2**63))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"random_seed must be an integer >= 0 or a generator, got {self.random_seed!r}"
            ) from error
