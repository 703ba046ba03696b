"""NUTS, and PyMC models. No other floor imports PyMC for a fit."""
