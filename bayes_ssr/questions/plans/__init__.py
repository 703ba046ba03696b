"""The chance that further tests will show that a target is met."""
