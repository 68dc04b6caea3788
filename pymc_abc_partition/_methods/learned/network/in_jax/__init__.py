"""What runs in the process that holds JAX. No other process imports these, nor they PyMC."""
