"""Each takes a result, and shows, tests or stores it."""
