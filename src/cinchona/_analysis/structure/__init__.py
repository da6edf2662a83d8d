"""A model as an autonomous system: its terms, Jacobian, signs and conserved totals."""
