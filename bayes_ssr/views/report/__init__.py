"""A fit in words: for a terminal, a notebook and a reviewer."""
