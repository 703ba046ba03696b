"""Time and memory. Each trial runs alone, in a new process."""
