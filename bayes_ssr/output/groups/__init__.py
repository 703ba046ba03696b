"""One table of answers with a row for each group, as numbers, as text and as a report."""
