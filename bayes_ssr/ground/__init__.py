"""No statistics: the array namespace, numerics, errors, files and progress."""
