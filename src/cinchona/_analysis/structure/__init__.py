"""A model as an autonomous system: its terms, derivatives, signs and conserved totals."""
