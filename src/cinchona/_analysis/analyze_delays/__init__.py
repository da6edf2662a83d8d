"""`analyze` for a model with delays."""
