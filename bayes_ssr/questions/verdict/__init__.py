"""Whether a target for R is met: the judgement, its words, and the question."""
