"""Whether to trust a run: the method's own checks, and those of mixing."""
