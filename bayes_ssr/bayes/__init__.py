"""Bayesian inference. Only ``distribution``, ``graph`` and ``sampling`` import PyMC."""
