"""Whether the numbers are computed rightly."""
