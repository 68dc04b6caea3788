"""What a trace keeps of its kernel, so that it can be checked and continued from a file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._methods.learned import archive
from pymc_abc_partition._methods.learned.archive import Arrays
from pymc_abc_partition._methods.learned.copies import Copies
from pymc_abc_partition._methods.learned.feature_model.assessment import disagreement
from pymc_abc_partition._methods.learned.kernel import LearnedKernel
from pymc_abc_partition._methods.learned.record import KERNEL_FILE, TrainingRecord
from pymc_abc_partition._trace.formats import pack_names
from pymc_abc_partition._trace.mixture_trace import MixtureTrace

KERNEL, DISAGREEMENT = "kernel_file", "kernel_disagreement"
NOVELTY, MISFIT = "kernel_novelty", "kernel_misfit"
READER_NOVELTY, READER_MISFIT = "kernel_reader_novelty", "kernel_reader_misfit"
NAMES, SURROGATES = "kernel_feature_names", "kernel_surrogates"
OUTLIER_SHARE, OUTLIER_CHANCE = "outlier_share", "outlier_chance"
_ROW_BYTES = 1024


def constants_of(
    kernel: LearnedKernel, features: Floats, names: list[str], copies: Copies | None
) -> Arrays:
    """Return the kernel's file, and how well it suits the data with these features."""
    parts = kernel._contents
    (novelty, misfit), *of_reader = parts.references.compare(parts.likelihood, features)
    constants: Arrays = {
        KERNEL: _folded(kernel._encode()),
        NOVELTY: novelty,
        MISFIT: misfit,
        NAMES: pack_names(names),
        OUTLIER_SHARE: np.array(0.0 if copies is None else copies.teacher.share),
    }
    if copies is None:
        constants[DISAGREEMENT] = disagreement(parts.halves, parts.references.atoms, features)
    else:
        constants[DISAGREEMENT], constants[OUTLIER_CHANCE] = copies.changes, copies.chances
        constants[SURROGATES] = _folded(copies.encode())
    for comparison in of_reader:
        constants[READER_NOVELTY], constants[READER_MISFIT] = comparison
    return constants


def read_kernel(trace: MixtureTrace) -> LearnedKernel:
    """Return the kernel that a trace was sampled with."""
    kernel = LearnedKernel._decode(*_file_of(trace))
    if trace.models is not None:  # Not every kernel has their names.
        kernel._contents.fingerprint.text.setdefault("models", trace.models.names)
    return kernel


def read_copies(trace: MixtureTrace) -> Copies | None:
    """Return what the trace was sampled with, if its kernel models the values."""
    values = read_kernel(trace)._contents.values
    return None if values is None else Copies.decode(values, *_file_of(trace, SURROGATES))


def read_record(trace: MixtureTrace) -> tuple[dict[str, Any], TrainingRecord]:
    """Return what that kernel belongs to, and its record, whatever its features and networks."""
    text, arrays = archive.decode(KERNEL_FILE, *_file_of(trace))
    return text["identity"], TrainingRecord.restore(arrays)


def _file_of(trace: MixtureTrace, key: str = KERNEL) -> tuple[bytes, str, str]:
    content = trace.require("constant_data", key).values.astype(np.uint8).tobytes()
    return content, f"the trace's {trace.name}_{key}", "sample again"


def _folded(content: bytes) -> NDArray[np.uint8]:
    """Return rows of bytes: ArviZ gives each index a coordinate, which is 8 bytes itself.

    An archive is read from its directory, so the zeros that fill the last row do no harm.
    """
    padded = content + bytes(-len(content) % _ROW_BYTES)
    return np.frombuffer(padded, np.uint8).reshape(-1, _ROW_BYTES)
