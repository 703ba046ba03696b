"""Inference: from a model and its data to posterior draws, or to a point estimate."""
