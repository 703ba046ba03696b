"""Helpers that hold no statistics: errors, warnings, files, digits and progress."""
