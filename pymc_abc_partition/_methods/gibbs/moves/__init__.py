"""The moves of the default sampler. Each leaves the exact posterior as it is."""
