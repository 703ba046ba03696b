"""Bayesian inference. Only ``variable``, ``graph`` and ``sampling`` import PyMC."""
