"""The sampler. It works on arrays and knows nothing of PyMC."""
