"""What can be asked of a result. Each question is defined once, for every caller."""
