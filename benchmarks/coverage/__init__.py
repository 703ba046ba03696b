"""How often intervals and bounds hold the truth, on simulated data."""
