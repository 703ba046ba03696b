"""Checks of a result against its data. They give concerns, or tables of tests."""
