"""What an engineer knows before the tests: reading it, checking it, and leaving it out."""
