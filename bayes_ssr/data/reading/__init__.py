"""From a file or a table, as people really save them, to a ``Data``."""
