"""Delay equations: a compiled solver that keeps the polynomials of its steps as the past."""
