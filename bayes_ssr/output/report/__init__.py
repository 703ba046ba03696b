"""The layout of a fit's answers for a terminal, a notebook and a reviewer."""
