"""What inference gives: immutable, and able to answer questions."""
