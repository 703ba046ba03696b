"""Comparing methods, and comparing models."""
