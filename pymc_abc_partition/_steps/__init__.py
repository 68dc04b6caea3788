"""Step methods: they translate between PyMC and the sampler."""
