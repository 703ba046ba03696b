"""The numerical work: the failure probability of a function, for many distributions at once."""
