"""Samples, and reading them from tables as people really save them."""
