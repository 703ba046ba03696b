"""From the unconstrained point that a sampler moves to a model's parameters."""
