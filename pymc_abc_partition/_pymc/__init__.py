"""All that wraps PyMC, reads its frames, or differs between its versions."""
