"""Simulation studies of an estimator's bias, error and coverage."""
