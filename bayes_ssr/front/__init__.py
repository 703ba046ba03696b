"""What people call: thin, and precisely typed."""
