"""Prior distributions: their descriptions, densities and draws."""
