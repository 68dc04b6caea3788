"""Containers in; arrays and names out."""
