"""Saved fits, and the groups that ArviZ reads."""
