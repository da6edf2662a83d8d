"""The ways to solve a model."""
