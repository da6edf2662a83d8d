"""Every non-negative equilibrium."""
