"""How we use numba: decorators, the cache's key, callbacks and references."""
