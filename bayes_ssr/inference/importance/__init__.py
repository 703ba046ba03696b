"""Adaptive importance sampling, in NumPy alone: a posterior and its evidence, with no compiling."""
