"""A result and its answers as text, tables, plots, reports and saved files."""
