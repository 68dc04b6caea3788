"""The ways to learn a likelihood. Each has its compiled score."""
