"""Warnings of other libraries that a mixture causes, and that nobody can act on."""

import warnings


def ignore_object_mode_warning() -> None:
    """Silence PyMC 6's note that our variables are drawn in Python, which nobody can act on."""
    # PyTensor names an operation by its class and its properties, and all ours have one of these.
    warnings.filterwarnings("ignore", r"Numba will use object mode to run .*\b(bound_)?mixture=")


def ignore_constant_label_warning() -> None:
    """Silence ArviZ's 0 / 0 for the first label, which is always 0. Its R-hat stays NaN.

    PyMC checks every free variable after the step has done, so the filter has to stay.
    """
    warnings.filterwarnings(
        "ignore",
        message="invalid value encountered in scalar divide",
        category=RuntimeWarning,
        module=r"(arviz\.stats|arviz_stats\.base)\.diagnostics",
    )
