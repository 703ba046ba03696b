"""The joint distribution of stress and strength, and R. Pure formulas."""
