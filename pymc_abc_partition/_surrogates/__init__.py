"""Cheap copies of the members' log likelihoods, fitted to some values of a costly one."""
