"""Mixtures of several models: which parameters each one uses."""

import json
from typing import NamedTuple

import numpy as np

from pymc_abc_partition._arrays import Bools, Floats
from pymc_abc_partition._component.atom_layout import AtomLayout

#: The entry of base that holds a cluster's model, as a position in `Models.names`.
MODEL = "model"


class Models(NamedTuple):
    """`users` has, for each parameter that only some of the models use, their codes."""

    names: list[str]
    users: dict[str, list[int]]

    def used(self, layout: AtomLayout, atoms: Floats) -> Bools:
        """Return whether each atom's model uses each of its values."""
        found, codes = np.ones(atoms.shape, bool), atoms[..., layout.columns[MODEL]]
        for name, users in self.users.items():
            found[..., layout.columns[name]] = np.isin(codes, users)
        return found

    def to_text(self) -> str:
        """Return it as a trace records it."""
        return json.dumps(self._asdict())

    @classmethod
    def from_text(cls, text: str) -> "Models":
        """Undo `to_text`."""
        return cls(**json.loads(text))
