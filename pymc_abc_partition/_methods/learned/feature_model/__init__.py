"""The likelihood of an observation's features, or of a few numbers."""
