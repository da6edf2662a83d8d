"""Formulas and proofs, in exact arithmetic and within a fixed budget of work."""
