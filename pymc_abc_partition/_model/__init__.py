"""The PyMC side: the mixture as a part of a model."""
