"""What all questions share: what was asked, the form of an answer, a goal, and the search."""
