"""Maximum likelihood and the two-stage estimators. Nothing here compiles or imports PyMC."""
