"""Learning a kernel's likelihood from simulations, and sampling with it."""
