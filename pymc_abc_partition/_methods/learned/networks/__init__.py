"""From simulations to a likelihood."""
