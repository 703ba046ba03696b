"""What is to be fitted: a model's parameters, their priors, and the likelihood."""
