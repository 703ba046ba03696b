"""NUTS, and PyMC models. Nothing else imports PyMC for a fit."""
