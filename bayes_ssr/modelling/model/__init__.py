"""A model's families, with each parameter free, fixed or shared."""
