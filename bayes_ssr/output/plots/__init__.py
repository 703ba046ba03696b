"""Figures of results and of tables."""
