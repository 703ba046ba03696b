"""Starting values and default priors, which are scaled to the data."""
