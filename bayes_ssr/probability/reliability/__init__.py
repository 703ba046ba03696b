"""R and the failure probability of one joint distribution."""
