"""What was stated, held against the data."""
