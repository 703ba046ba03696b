"""Simulation studies: repeated simulation and fitting."""
