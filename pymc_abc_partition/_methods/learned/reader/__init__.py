"""A network that reads the observations themselves, for what their features lose."""
