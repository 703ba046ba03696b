"""Means and standard deviations, and the parameters that give them."""
