"""The ways to learn a likelihood. Each has its loss beside its compiled score."""
