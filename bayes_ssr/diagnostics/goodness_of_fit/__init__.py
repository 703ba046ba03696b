"""Tests of fit that are run on request, and give a table."""
