"""Formulas as text, and the columns of numbers that they give."""
