"""From an observation to a vector. Stored kernels depend on these, so none may change."""
