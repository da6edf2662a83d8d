"""What changes in the analysis with fractional orders. Equilibria and R0 do not."""
