"""The one likelihood that every sampler and optimiser uses."""
