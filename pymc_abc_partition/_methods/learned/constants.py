"""What a trace keeps of its kernel, so that it can be checked and continued from a file."""

import numpy as np
import pymc as pm
import pytensor

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned.archive import Arrays
from pymc_abc_partition._methods.learned.assessment import disagreement
from pymc_abc_partition._methods.learned.kernel import LearnedKernel
from pymc_abc_partition._trace.formats import pack_names
from pymc_abc_partition._trace.mixture_trace import MixtureTrace

KERNEL, DISAGREEMENT = "kernel_file", "kernel_disagreement"
NOVELTY, MISFIT = "kernel_novelty", "kernel_misfit"
NAMES = "kernel_feature_names"


def constants_of(kernel: LearnedKernel, features: Floats, names: list[str]) -> Arrays:
    """Return the kernel's file, and how well it suits the data with these features."""
    parts = kernel._parts
    novelty, misfit = parts.references.compare(parts.ensemble, features)
    return {
        KERNEL: np.frombuffer(kernel._encode(), np.uint8),
        NOVELTY: novelty,
        MISFIT: misfit,
        NAMES: pack_names(names),
        DISAGREEMENT: disagreement(parts.halves, parts.references.atoms, features),
    }


def register(model: pm.Model, name: str, constants: Arrays) -> None:
    """Make them data of the model, which is the only way into a trace's `constant_data`."""
    for suffix, value in constants.items():
        variable = model.root.named_vars.get(key := f"{name}_{suffix}")
        if variable is None:
            variable = pytensor.shared(value, key, shape=(None,))
            model.root.register_data_var(variable)
        elif variable not in model.root.data_vars:
            raise ValueError(
                f"LearnedStep needs the name {key!r}, which the model has; rename that"
            )
        variable.set_value(value)


def read_kernel(trace: MixtureTrace) -> LearnedKernel:
    """Return the kernel that a trace was sampled with."""
    content = trace.require("constant_data", KERNEL).values.astype(np.uint8).tobytes()
    return LearnedKernel._decode(content, f"the trace's {trace.name}_{KERNEL}", "sample again")
