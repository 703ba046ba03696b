"""From the unconstrained point of a sampler to a model's parameters."""
