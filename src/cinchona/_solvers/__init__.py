"""The table of methods, and the solvers behind `solve` and `solve_many`."""
