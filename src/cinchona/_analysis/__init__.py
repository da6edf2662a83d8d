"""R0, equilibria, stability and bifurcations."""
